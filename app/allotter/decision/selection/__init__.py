"""Step 4, select: from the plan's odds to one outcome, with its true probability."""
