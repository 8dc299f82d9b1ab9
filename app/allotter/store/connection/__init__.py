"""Reaching the store: pools, topologies, retries and health."""
