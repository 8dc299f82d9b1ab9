"""Seeded worlds that cross the ways in which rewards can mislead a learner."""
