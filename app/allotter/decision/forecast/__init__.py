"""The arrivals still to come, which pricing plans for."""
