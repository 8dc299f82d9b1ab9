"""Predict: what each product is expected to earn, and how sure that is."""
