"""Estimates, bounds, the LP and the policies: numpy and GLOP, with no I/O."""
