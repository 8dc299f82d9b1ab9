"""HTTP: routes, access, limits and problem documents."""
