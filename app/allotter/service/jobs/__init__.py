"""Runs the decision code's jobs: in a thread while a call waits, or in a helper process."""
