"""One module a model, with its calibration beside it."""
