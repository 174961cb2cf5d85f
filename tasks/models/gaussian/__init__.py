"""The risk-neutral Gaussian models in a run: their settings, their review, and the options that they must reprice."""
