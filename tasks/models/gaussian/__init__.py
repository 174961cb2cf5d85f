"""The risk-neutral Gaussian models in a run: their settings, their calibration, and their review."""
