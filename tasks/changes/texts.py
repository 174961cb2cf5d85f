"""How a comparison writes its figures and tables."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from tasks.findings import Table

ABSENT = "–"
_MOST_ROWS = 60
_MOST_CHARACTERS = 60


def signed(number: float, digits: int = 1) -> str:
    """Write a move with its sign, which is left out if it rounds to zero."""
    if not math.isfinite(number):
        return ABSENT
    if round(number, digits) == 0:
        return f"{0:.{digits}f}"
    return f"{number:+,.{digits}f}".replace("-", "−")


def basis_points(move: float) -> str:
    return f"{signed(move * 1e4)} bp"


def setting_text(setting: Any) -> str:
    """Write a setting or a parameter briefly."""
    if setting is None:
        return ABSENT
    if isinstance(setting, float):
        return f"{setting:.6g}"
    if isinstance(setting, list):
        text = f"[{', '.join(map(setting_text, setting))}]"
    else:
        text = str(setting).lower() if isinstance(setting, bool) else str(setting)
    half = _MOST_CHARACTERS // 2
    return text if len(text) <= _MOST_CHARACTERS else f"{text[:half]}…{text[-half:]}"


def differences(old: Any, new: Any, key: str = "") -> Iterator[tuple[str, Any, Any]]:
    """Yield the dotted key and both values of whatever differs between two nested mappings."""
    if all(side is None or isinstance(side, Mapping) for side in (old, new)):
        old = old or {}
        new = new or {}
        for name in dict.fromkeys([*new, *old]):
            yield from differences(old.get(name), new.get(name), f"{key}.{name}" if key else name)
    elif old != new:
        yield key, old, new


def table_of(columns: Sequence[str], rows: Sequence[list[str]]) -> list[Table]:
    """Return a table of the first rows, which counts the rest, or no table if there are no rows."""
    shown = list(rows[:_MOST_ROWS])
    if len(rows) > _MOST_ROWS:
        shown.append([f"and {len(rows) - _MOST_ROWS:,} more", *[""] * (len(columns) - 1)])
    return [Table(columns=list(columns), rows=shown)] if rows else []
