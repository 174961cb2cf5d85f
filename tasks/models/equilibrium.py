"""The equilibrium models."""

from tasks.models.spec import ModelSpec

SPECS: tuple[type[ModelSpec], ...] = ()
