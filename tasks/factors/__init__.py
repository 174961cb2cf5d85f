"""A run's risk factors: how each kind is calibrated from its block of the run file, and what the report says of it."""
