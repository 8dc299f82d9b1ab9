"""All of a tenant as one versioned JSON document."""
