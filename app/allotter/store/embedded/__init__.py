"""The Valkey server that a service without a Redis runs for itself."""
