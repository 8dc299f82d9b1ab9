"""Step 1, allow: which products this customer may be given, and which of them are in stock."""
