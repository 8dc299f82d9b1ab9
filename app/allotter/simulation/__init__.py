"""Plays the decision code in process, on scenarios whose true rewards are known."""
