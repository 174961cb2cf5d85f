"""The mathematics of ratecube, on plain arrays. Rates are continuously compounded decimals; times are years."""
