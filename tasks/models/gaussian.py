"""The risk-neutral Gaussian models."""

from tasks.models.spec import ModelSpec

SPECS: tuple[type[ModelSpec], ...] = ()
