"""Drafts a tenant from a log: survey its columns, guess their roles, write the document."""
