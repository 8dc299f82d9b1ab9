"""`policy.pricing: stock`: values each unit that is left against random demand."""
