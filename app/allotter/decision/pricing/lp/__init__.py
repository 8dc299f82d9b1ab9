"""The allocation LP: GLOP, and the bases that spare most calls to it."""
