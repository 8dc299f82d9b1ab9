"""A tenant's state, and the effects that change it. The store and the decision code share these."""
