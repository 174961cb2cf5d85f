"""Risk factors: exchange rates, equities and price indices, which grow with their path's own interest rates."""
