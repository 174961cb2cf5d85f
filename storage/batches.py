"""Cutting a sequence into consecutive batches."""

from collections.abc import Sequence
from typing import Any, TypeVar, cast

_Sliceable = TypeVar("_Sliceable", bound=Sequence[Any])


def batches(sequence: _Sliceable, size: int) -> list[_Sliceable]:
    """Cut a sequence into slices of `size` elements, of which the last may be shorter. A range gives ranges."""
    return [cast(_Sliceable, sequence[start : start + size]) for start in range(0, len(sequence), size)]


def ceil_div(dividend: int, divisor: int) -> int:
    """Divide two whole numbers and round up."""
    return -(-dividend // divisor)
