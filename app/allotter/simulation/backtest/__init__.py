"""Plays policies on a user's log, and scores each row before the policy may learn from it."""
