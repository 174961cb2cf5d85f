"""The compare command, which fits all six equilibrium models to one zero curve and ranks them."""
