"""Price: what a unit of each resource is worth, and the plan that follows from that."""
