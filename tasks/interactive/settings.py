"""Making a run file from the arguments of a Python function."""

import os
from collections.abc import Mapping
from datetime import date, datetime
from typing import Any

import numpy as np
from pydantic import ValidationError

from irmodels.arguments import require_kind
from irmodels.errors import BadInput
from storage.io.urls import redact
from storage.market.frames import is_frame
from tasks.run_file.schema import RunFile
from tasks.run_file.validation_errors import first_invalid_setting

_KEYS_THAT_TAKE_FRAMES = ("history", "curve", "frame")


def settings_of(histories: Any, model: Any, top_level_keys: Mapping[str, Any]) -> dict[str, Any]:
    """Arrange the arguments of `ratecube.calibrate` or `ratecube.backtest` as the content of a run file."""
    require_kind(Mapping, 'a dict of currencies, such as {"USD": history}', histories=histories)
    currencies = {}
    for name, frame_or_keys in histories.items():
        if isinstance(frame_or_keys, Mapping):
            currencies[name] = {"model": model, **frame_or_keys}
        elif is_frame(frame_or_keys):
            currencies[name] = {"model": model, "history": frame_or_keys}
        else:
            raise BadInput(
                f"{name}: its history is of type {type(frame_or_keys).__name__}. Give a DataFrame of zero rates, such "
                "as ratecube.read_history makes of a file, or a dict of the currency's keys."
            )
    if "currencies" in top_level_keys:
        raise BadInput("currencies is the first argument. Give them there alone.")

    settings = {**top_level_keys, "currencies": currencies}
    tenors = settings.pop("tenors", None)
    if tenors is not None:
        settings["simulation"] = {**settings.get("simulation", {}), "tenors": tenors}
    return settings


def run_file_of(settings: Mapping[str, Any]) -> RunFile:
    """Validate a run file that is given as a dict. Its relative paths start from the current folder."""
    plain_settings = as_run_file_value(settings)
    try:
        return RunFile.model_validate(plain_settings, context={"folder": "."})
    except ValidationError as error:
        invalid = first_invalid_setting(error.errors(), plain_settings)
        raise BadInput(redact(invalid.message)) from None


def as_run_file_value(argument: Any, key: Any = None) -> Any:
    """Convert the paths, dates and arrays in an argument, at any depth, to the text and lists of a run file.

    A DataFrame stays whole. So does a Series, if the `key` that it stands under is one for market data.
    """
    if isinstance(argument, Mapping):
        return {as_run_file_value(name): as_run_file_value(child, name) for name, child in argument.items()}
    if is_frame(argument) and (key in _KEYS_THAT_TAKE_FRAMES or argument.ndim > 1):
        return argument
    if isinstance(argument, os.PathLike):
        return os.fspath(argument)
    if isinstance(argument, np.datetime64):
        return str(argument.astype("datetime64[D]"))
    if isinstance(argument, datetime):
        return str(argument.date())
    if isinstance(argument, date):
        return str(argument)
    if isinstance(argument, list | tuple | range):
        return [as_run_file_value(element) for element in argument]
    if hasattr(argument, "__array__"):
        return as_run_file_value(np.asarray(argument).tolist())
    return argument
