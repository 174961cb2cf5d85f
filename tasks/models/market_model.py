"""The market model."""

from tasks.models.spec import ModelSpec

SPECS: tuple[type[ModelSpec], ...] = ()
