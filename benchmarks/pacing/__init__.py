"""How well budgets are paced: over days, across campaigns, and with costs that come late."""
