"""The default learner for customer types: each pair starts from what the others say."""
