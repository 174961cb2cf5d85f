"""The equilibrium models in a run: their settings, and their review before simulating."""
