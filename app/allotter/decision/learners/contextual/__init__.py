"""The learner for `context` and `scores`: how one customer differs from their type."""
