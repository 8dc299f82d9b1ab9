"""The upgrade check: what earlier releases stored and offered, against this code."""
