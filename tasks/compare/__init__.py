"""Compare: all six equilibrium models fitted to one zero curve."""
