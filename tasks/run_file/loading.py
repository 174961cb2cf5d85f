"""Loading a run file with its overrides, and saying on which line or in which override a fault lies."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from irmodels.errors import BadInput, Option, did_you_mean
from storage.io.fetch import File, fetch_one
from storage.io.limits import require_size
from storage.io.urls import is_url, redact
from storage.market.text import decode
from tasks.run_file.parsing import parse_yaml, plain_copy
from tasks.run_file.schema import RunFile
from tasks.run_file.validation_errors import InvalidSetting, first_invalid_setting

_MOST_BYTES = 2**20
_OVERRIDES = Option("overrides")


def parse_overrides(assignments: Sequence[str]) -> dict[str, Any]:
    """Turn texts of the form 'dotted.key=value' into a dict by dotted key. Each value is read as YAML."""
    overrides = {}
    for assignment in assignments:
        dotted_key, equals_sign, yaml_text = assignment.partition("=")
        if not equals_sign or not dotted_key.strip():
            raise BadInput(
                _OVERRIDES, f" {redact(assignment)}: write it as dotted.key=value, such as simulation.paths=5000."
            )
        document = parse_yaml(yaml_text, _OVERRIDES, f" {redact(dotted_key)}")
        overrides[dotted_key.strip()] = plain_copy(document)
    return overrides


def load_run_file(location: str, overrides: Mapping[str, Any] | None = None) -> RunFile:
    """Read and validate the run file at a path or URL.

    `overrides` maps dotted keys to the values that replace the file's. None removes a key.
    """
    overrides = overrides or {}
    file = fetch_one(location)
    require_size(file.name, len(file.data), _MOST_BYTES)
    document = parse_yaml(decode(file.name, file.data), redact(file.name))
    if not isinstance(document, dict):
        raise BadInput(
            f"{file.name} is no run file: it needs 'currencies:' at least. `ratecube demo` leaves one to start from."
        )

    settings = plain_copy(document)
    for dotted_key, replacement in overrides.items():
        _apply_override(settings, dotted_key, replacement)

    try:
        return RunFile.model_validate(settings, context={"folder": _folder_of(location, file)})
    except ValidationError as error:
        invalid = first_invalid_setting(error.errors(), settings)
        place = _find_in_file(document, invalid.keys)
        if _is_fault_of_override(invalid, overrides, is_in_file=place.has_key):
            raise BadInput(_OVERRIDES, f": {redact(invalid.message)}") from None
        raise BadInput(redact(f"{file.name}, line {place.line}: {invalid.message}")) from None


def _folder_of(location: str, file: File) -> str:
    """Return the folder or URL that holds the run file, from which its relative paths start."""
    if is_url(location):
        without_query = location.partition("?")[0]
        return without_query.rpartition("/")[0].removeprefix("file://")
    return str(Path(file.location).absolute().parent)


def _apply_override(settings: dict[str, Any], dotted_key: str, replacement: Any) -> None:
    """Set or remove one key of `settings` in place, adding any blocks above it that are missing."""
    *parent_keys, last_key = dotted_key.split(".")
    block = settings
    for depth, key in enumerate(parent_keys):
        names_currency = parent_keys[:depth] == ["currencies"]
        if names_currency and key not in block:
            suggestion = did_you_mean(key, map(str, block))
            raise BadInput(_OVERRIDES, f" {dotted_key}: there is no currency '{key}'. {suggestion}")

        if block.get(key) is None:
            block[key] = {}
        elif key == "model" and isinstance(block[key], str):  # `model: adaptive` is short for `{name: adaptive}`
            block[key] = {"name": block[key]}
        elif not isinstance(block[key], dict):
            raise BadInput(_OVERRIDES, f" {dotted_key}: '{key}' is a value, with no keys below it. Set it whole.")
        block = block[key]

    if replacement is None and last_key != "floor":  # a floor of null means none, and removing it would mean auto
        block.pop(last_key, None)
    else:
        block[last_key] = replacement


class _PlaceInFile(NamedTuple):
    """Where a key stands in the run file."""

    line: int  # counted from 1. For a key that the file lacks, it is the line of the nearest block above the key.
    has_key: bool


def _find_in_file(document: Any, keys: list[Any]) -> _PlaceInFile:
    """Follow `keys` down the parsed document, as far as it has them."""
    line = 1
    block = document
    for key in keys:
        try:
            line_index = block.lc.data[key][0]  # the parser keeps each key's line and column in `lc`
            block = block[key]
        except (AttributeError, KeyError, TypeError):
            return _PlaceInFile(line, has_key=False)
        line = line_index + 1
    return _PlaceInFile(line, has_key=True)


def _is_fault_of_override(invalid: InvalidSetting, overridden_keys: Iterable[str], is_in_file: bool) -> bool:
    """Return whether an override set the invalid key, or made the invalid block by setting a key within it."""
    for overridden_key in overridden_keys:
        if f"{invalid.dotted_key}.".startswith(f"{overridden_key}."):
            return True
        if overridden_key.startswith(f"{invalid.dotted_key}.") and not is_in_file:
            return True
    return False
