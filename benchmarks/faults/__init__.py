"""Callers that retry, faults under them, and an audit of what the service acknowledged."""
