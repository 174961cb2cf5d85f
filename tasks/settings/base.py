"""The base class of every block of the run file, and the types of the values that blocks share."""

import os
from pathlib import Path
from typing import Annotated, Any, get_args

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    SerializationInfo,
    ValidationInfo,
    model_validator,
)
from pydantic_core import PydanticCustomError

from irmodels.errors import did_you_mean
from irmodels.periods import parse_period, period_label
from storage.io.urls import is_url, redact

LONGEST_PERIOD_YEARS = 200


def refusal(key: str, reason: str) -> PydanticCustomError:
    """Return the error that a validator raises about one key of its block, so that the message can give its line."""
    return PydanticCustomError("refused_key", "{reason}", {"key": key, "reason": reason})


class Settings(BaseModel):
    """A block of the run file. It cannot be changed, and it refuses an unknown key with advice on how to mend it."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        """Refuse an unknown key, and a true or false that pydantic would silently read as 1 or 0."""
        if not isinstance(given, dict):
            return given
        for key, value in given.items():
            if key not in cls.model_fields:
                raise refusal(str(key), f"unknown key. {cls._fix_for(str(key))}")
            if isinstance(value, bool) and cls.model_fields[key].annotation not in (bool, bool | None):
                raise refusal(key, f"{str(value).lower()} is no value for this key. Give a number or a name.")
        return given

    @classmethod
    def _fix_for(cls, key: str) -> str:
        """Return a sentence of advice about an unknown key."""
        if key.isdigit():  # YAML reads {paths: 10,000} as two keys
            return "Write numbers without commas."
        for name, field in cls.model_fields.items():
            if any(key in getattr(block, "model_fields", ()) for block in classes_in(field.annotation)):
                return cls._advice_to_move_under(name)
        return did_you_mean(key, cls.model_fields)

    @classmethod
    def _advice_to_move_under(cls, block_name: str) -> str:
        """Return the advice for a key that belongs to one of the blocks within this one."""
        return f"It belongs under '{block_name}'."


def classes_in(annotation: Any) -> list[type]:
    """Return the class that a type annotation is, or the classes that it has as arguments, as a union does."""
    return [candidate for candidate in (annotation, *get_args(annotation)) if isinstance(candidate, type)]


def array_to_list(given: Any) -> Any:
    """Turn a NumPy array into nested lists, and leave anything else as it is."""
    return given.tolist() if isinstance(given, np.ndarray) else given


def require_decimal(rate: float) -> float:
    """Refuse a rate of 100% or more in size, which was probably written in percent."""
    if abs(rate) >= 1:
        raise ValueError(f"{rate:g} would be {rate:.0%}. Rates here are decimals: write {rate / 100:g} for {rate:g}%.")
    return rate


def _resolve_path(path: str, info: ValidationInfo) -> str:
    """Resolve a relative path against the run file's folder, which may be a URL."""
    folder = (info.context or {}).get("folder")
    path = path.removeprefix("file://")
    if is_url(path) or folder is None:
        return path

    path = path.replace("\\", "/")  # the run file may have been written on Windows
    if is_url(folder):
        return _join_url(folder, path)
    return os.path.normpath(Path(folder).resolve() / Path(path).expanduser())


def _join_url(folder: str, path: str) -> str:
    from urllib.parse import urljoin, urlsplit

    # urljoin knows only the web's schemes, so https stands in for the folder's.
    scheme = urlsplit(folder).scheme
    joined = urljoin("https" + folder.removeprefix(scheme) + "/", path)
    return scheme + joined.removeprefix("https")


def _serialise_path(path: str, info: SerializationInfo) -> str:
    """Return the path without secrets. A fingerprint gets no path: the same bytes elsewhere are the same input."""
    return "" if info.context == "fingerprint" else redact(path)


def _serialise_period(years: float) -> Any:
    """Return the period's label, such as 3M, if that reads back as the same number, and else the years."""
    label = period_label(years)
    return label if parse_period(label) == years else years


def _sorted_without_repeats(periods: list[float]) -> list[float]:
    if len(set(periods)) < len(periods):
        raise ValueError("one period stands twice. Remove the repeat.")
    return sorted(periods)


# A file's path or URL.
InputPath = Annotated[str, Field(min_length=1), AfterValidator(_resolve_path), PlainSerializer(_serialise_path)]

# A length of time, written as 3M or as a number of years, and held in years. A tenor is a period above 0.
Period = Annotated[
    float, BeforeValidator(parse_period), Field(le=LONGEST_PERIOD_YEARS), PlainSerializer(_serialise_period)
]
Tenor = Annotated[Period, Field(gt=0)]
Tenors = Annotated[
    list[Tenor], BeforeValidator(array_to_list), Field(min_length=1), AfterValidator(_sorted_without_repeats)
]

Rate = Annotated[float, AfterValidator(require_decimal)]
Vector = Annotated[list[float], BeforeValidator(array_to_list)]
Matrix = Annotated[list[list[float]], BeforeValidator(array_to_list)]
