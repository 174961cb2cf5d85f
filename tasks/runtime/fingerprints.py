"""Fingerprints of what a step depends on, by which its result is recognised and reused.

A fingerprint is a short hash. All of them rest on inputs and settings alone, never on a computed number, a path or a
file's date. So they are the same on every host.
"""

import hashlib
import json
from dataclasses import fields, is_dataclass
from datetime import date
from typing import Any

import numpy as np
from pydantic import BaseModel

from storage.io.fetch import File

# The version of each step's numerics. Raise it whenever the step's result changes for the same input. Later steps
# follow by themselves, since their fingerprints include those of the steps before.
NUMERICS = {"ingest": 1, "pca": 1, "calibrate": 1, "simulate": 1, "adjust": 1, "diagnose": 5, "report": 5}

_HEX_DIGITS = 24


def fingerprint(step: str, *dependencies: Any) -> str:
    """Return a hash of a step's name, its version and all that its result depends on."""
    text = json.dumps([step, NUMERICS[step], dependencies], default=_as_json)
    return hashlib.sha256(text.encode()).hexdigest()[:_HEX_DIGITS]


def _as_json(dependency: Any) -> Any:
    """Return what stands for an object that JSON cannot encode by itself."""
    if isinstance(dependency, File):
        return dependency.sha256
    if isinstance(dependency, BaseModel):
        # Defaults are left out, so that a key added in a later release leaves stored fingerprints valid.
        settings = dependency.model_dump(mode="json", exclude_defaults=True, context="fingerprint")
        return [type(dependency).__name__, settings]
    if isinstance(dependency, np.ndarray):
        return [dependency.shape, _array_digest(dependency)]
    if isinstance(dependency, date | np.datetime64):
        return str(dependency)
    if is_dataclass(dependency):
        return [getattr(dependency, field.name) for field in fields(dependency)]
    raise TypeError(f"{type(dependency).__name__} has no fingerprint")


def _array_digest(array: np.ndarray) -> str:
    if array.dtype.kind == "f":
        array = np.where(np.isnan(array), np.nan, array)  # NaN has many bit patterns
    return hashlib.sha256(array.tobytes()).hexdigest()
