"""Managing a tenant: its document, horizons, keys, history and log."""
