"""Measures a gain: over a live holdout, and from a log of another policy."""
