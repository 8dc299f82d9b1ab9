"""The calls of the checkout path: assignment, feedback and release."""
