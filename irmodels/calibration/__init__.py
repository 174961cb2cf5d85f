"""Fitting the Gaussian models: to history, to swaptions, and to FX options."""
