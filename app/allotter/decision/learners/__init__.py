"""Step 2, predict: what each product would earn, and how sure that is."""
