"""Filling the cube: its schema, its arrays, and the work units that are still to do.

The cube is a run's simulated rates, by currency, path, tenor and time. A work unit is a range of paths of all
currencies, in whole chunks. One worker makes it in one go.
"""
