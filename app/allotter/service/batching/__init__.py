"""Groups the calls that wait for one tenant into one commit."""
