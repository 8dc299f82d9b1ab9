"""Readers and writers for the text that users hand over: JSON, YAML and CSV."""
