"""Select: from a plan to one customer's outcome, with its true probability."""
