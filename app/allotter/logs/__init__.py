"""Reads logs of past decisions, in any common format, a few thousand rows at a time."""
