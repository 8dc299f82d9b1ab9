"""Readers and writers for the text that users hand over: encodings, JSON and YAML."""
