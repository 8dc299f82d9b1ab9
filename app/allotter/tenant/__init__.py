"""The tenant document, its horizon and the state that a tenant builds up."""
