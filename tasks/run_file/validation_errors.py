"""Turning pydantic's errors about a run file into one key and one plain reason."""

from typing import Any, NamedTuple

from pydantic_core import ErrorDetails

from storage.market.sheet import shorten

_EXAMPLE_BLOCKS = {
    "history": "{path: rates.csv, kind: par}",
    "adjust": "{floor: 0}",
    "indices": "{SPX: {type: equity, currency: USD, sigma: 0.18}}",
    "fx": "{path: fx.csv, quote: per_base}",
}


class InvalidSetting(NamedTuple):
    """A fault in a run file: where it is, and what is wrong."""

    keys: list[Any]  # the keys and list indices that lead to it; empty for a fault of the whole file
    reason: str

    @property
    def dotted_key(self) -> str:
        return ".".join(map(str, self.keys))

    @property
    def message(self) -> str:
        return f"{self.dotted_key}: {self.reason}" if self.keys else self.reason


def first_invalid_setting(errors: list[ErrorDetails], settings: Any) -> InvalidSetting:
    """Explain the first of the errors that pydantic found in `settings`."""
    first = errors[0]
    keys = _keys_to(first, settings)
    if first["type"] == "refused_key":  # from `refusal` in one of the schema's validators
        return InvalidSetting([*keys, first["ctx"]["key"]], first["ctx"]["reason"])
    if first["type"] == "missing" and isinstance(first["loc"][-1], str):
        missing_key = first["loc"][-1]
        choices = " (zero, par, swap or discount)" if missing_key == "kind" else ""
        return InvalidSetting(keys, f"the key '{missing_key}'{choices} is missing. Add it.")

    # A key that takes several types has an error for each. A validator's message is the most telling.
    errors_of_key = [error for error in errors if _keys_to(error, settings) == keys]
    validator_messages = [error["msg"] for error in errors_of_key if error["type"] == "value_error"]
    if validator_messages:
        return InvalidSetting(keys, validator_messages[0].removeprefix("Value error, "))

    requirements = dict.fromkeys(_requirement(error) for error in errors_of_key)
    given = "nothing" if first["input"] is None else f"'{shorten(str(first['input']))}'"
    return InvalidSetting(keys, f"{given} will not do. It should {', or '.join(requirements)}.")


def _requirement(error: ErrorDetails) -> str:
    """Return the words that follow "It should", such as "be greater than 0"."""
    if error["type"] in ("model_type", "dict_type"):
        key = str(error["loc"][-1]) if error["loc"] else ""
        if key in _EXAMPLE_BLOCKS:
            return f"hold keys and values, such as {_EXAMPLE_BLOCKS[key]}"
        return "hold keys and values, indented below it"
    if error["type"].startswith("date"):
        return "be a date such as 2024-12-30"

    # Pydantic writes, for instance, "Input should be a valid number, unable to parse string as a number".
    after_should = error["msg"].partition("should ")[2]
    requirement = after_should.partition(", unable")[0].replace(" after validation", "")
    return requirement or error["msg"]


def _keys_to(error: ErrorDetails, settings: Any) -> list[Any]:
    """Return the keys that lead to an error, without the names of types that pydantic puts among them."""
    keys = []
    block: Any = settings
    for key in error["loc"]:
        is_dict_key = isinstance(block, dict) and key in block
        is_list_index = isinstance(block, list) and key in range(len(block))
        if is_dict_key or is_list_index:
            keys.append(key)
            block = block[key]
    return keys
