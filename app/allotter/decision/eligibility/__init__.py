"""Allow: what this customer may be given."""
