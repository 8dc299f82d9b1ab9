"""A worker's copy of each tenant, kept in step with the store."""
