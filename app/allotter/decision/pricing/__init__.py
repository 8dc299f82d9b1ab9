"""Step 3, price: what each resource is worth, and so which product the plan gives this customer."""
