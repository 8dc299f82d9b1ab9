"""Step 5, effects: what a decision does to the tenant, and what feedback, release and expiry do."""
