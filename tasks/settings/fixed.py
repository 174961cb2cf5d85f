"""The `fixed` key: parameters that keep the user's values while the others are fitted."""

from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, create_model, field_validator, model_validator

from irmodels.arrays import Array
from irmodels.errors import BadInput
from tasks.settings.base import Settings, array_to_list, classes_in, refusal

# One number for all of a vector's entries, or a list with None where an entry is to be fitted.
_FixedVector = Annotated[float | list[float | None], BeforeValidator(array_to_list)]


class HasFixed(Settings):
    """A block with the key `fixed`: a dict of any of its parameters, each validated as it would be under `parameters`.

    A parameter that is a list of numbers may be one number for all its entries, or have None where an entry is to
    be fitted. Read such a parameter with `fixed_entries`.
    """

    fixed: dict[str, Any] = {}

    @classmethod
    def parameter_type(cls) -> type[Settings] | None:
        """Return the class that has a field for each parameter, or None if `parameters` is of no such class."""
        for candidate in classes_in(cls.model_fields["parameters"].annotation):
            if issubclass(candidate, Settings):
                return candidate
        return None

    @field_validator("fixed", mode="before")
    @classmethod
    def _validate_fixed_values(cls, given: Any) -> Any:
        """Validate each value as the parameter of that name, and drop those that are None."""
        parameter_type = cls.parameter_type()
        if parameter_type is None or given is None:
            return given or {}
        if not isinstance(given, dict):
            example = next(iter(parameter_type.model_fields))
            raise ValueError(f"give a value for each parameter to hold, such as {{{example}: ...}}.")

        validated = _with_optional_fields(parameter_type).model_validate(given)
        return {name: value for name, value in validated if name in given and value is not None}

    @model_validator(mode="after")
    def _agrees_with_parameters(self) -> Self:
        """Allow `parameters` beside `fixed` if they agree, so that the summary's parameters can be pasted in."""
        parameters = getattr(self, "parameters", None)
        self.require_agreement(dict(parameters or {}), "parameters")
        return self

    def require_agreement(self, given: Mapping[str, Any], key: str) -> None:
        """Refuse a fixed value that differs from the one `given` under `key`. Call this from a validator."""
        for name, fixed_value in self.fixed.items():
            if given.get(name) is not None and not _agrees(fixed_value, given[name]):
                raise refusal("fixed", f"{name} stands under both fixed and {key}, with two values. Remove one.")

    def fixed_entries(self, name: str, count: int, each: str) -> Array:
        """Return the `count` fixed entries of the list parameter `name`, with NaN for those that are to be fitted.

        `each` says what one entry belongs to, such as "factor", for the refusal of a list of the wrong length.
        """
        entries = np.array(self.fixed.get(name), dtype=float)
        if entries.ndim > 0 and len(entries) != count:
            raise BadInput(
                f"fixed: {name} has {len(entries)} entries. Give one for each {each} ({count}), with null for those "
                "to fit, or one number for all."
            )
        return np.broadcast_to(entries, count)

    def fixed_or_option(self, name: str) -> Any:
        """Return a parameter's fixed value, or else that of the block's option of the same name, such as `shift`."""
        return self.fixed.get(name, getattr(self, name))

    def require_said_once(self, *names: str) -> None:
        """Refuse a parameter that has one value under `fixed` and another as an option. Call this from a validator."""
        for name in names:
            default = type(self).model_fields[name].default
            if getattr(self, name) not in (default, self.fixed_or_option(name)):
                raise refusal(name, "it stands both here and under fixed, with two values. Remove one.")


@cache
def _with_optional_fields(parameter_type: type[Settings]) -> type[Settings]:
    """Return a copy of the class in which every field is optional, and no rule joins several fields."""
    fields: dict[str, Any] = {}
    for name, field in parameter_type.model_fields.items():
        annotation = _FixedVector if field.annotation == list[float] else field.rebuild_annotation()
        fields[name] = (annotation, None)
    return create_model(f"Fixed{parameter_type.__name__}", __base__=Settings, **fields)


def _agrees(fixed: Any, given: Any) -> bool:
    """Return whether a `given` parameter has the `fixed` value wherever that is fixed.

    A mapping is a parameter that changes over time, with the level that holds until each of its keys.
    """
    if isinstance(fixed, Mapping):
        return isinstance(given, Mapping) and all(given.get(until) == level for until, level in fixed.items())
    if isinstance(given, list):
        entries = fixed if isinstance(fixed, list) else [fixed] * len(given)
        return len(entries) == len(given) and all(map(_agrees, entries, given))
    return fixed is None or bool(fixed == given)
