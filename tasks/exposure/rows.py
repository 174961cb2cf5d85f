"""Reading the cells of a trades or netting table, which is a file or a DataFrame."""

import os
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime
from functools import lru_cache
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from irmodels.errors import BadInput, did_you_mean, listing
from storage.io.fetch import File, fetch_one
from storage.market.numbers import may_be_thousands
from storage.market.records import RecordRow, field_name
from storage.market.remarks import Remarks

TableSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame | File
_Choice = TypeVar("_Choice")
_HIGHEST_RATE = 0.25

plain_name = lru_cache(4096)(field_name)


def as_file(table: TableSource, name: str) -> File:
    """A DataFrame becomes CSV text called `name`, so that one reader and one set of rules serve both."""
    if isinstance(table, File):
        return table
    if isinstance(table, str | os.PathLike):
        return fetch_one(os.fspath(table))
    if not isinstance(table, pd.DataFrame):
        raise BadInput(f"{name} is a {type(table).__name__}. Give a file's path or a pandas DataFrame.")
    if named := [level for level in table.index.names if level and level not in table.columns]:
        table = table.reset_index(named)
    return File(name, table.astype(object).map(_cell).to_csv(index=False).encode())


def _cell(value: Any) -> str:
    if pd.isna(value) is True:
        return ""
    if isinstance(value, date | np.datetime64):
        return str(value.date() if isinstance(value, datetime) else value)[:10]
    if isinstance(value, float | np.floating):
        text = np.format_float_positional(value, trim="-")
        return text + "0" * may_be_thousands(text)  # here 1.125 can only be a decimal
    return str(value)


def warn_of_unknown_columns(records: Sequence[RecordRow], known: Collection[str], remarks: Remarks) -> None:
    names = dict.fromkeys(name for record in records for name in record.fields)
    if unknown := [name for name in names if name and name not in known]:
        hints = (did_you_mean(name, [own for own in known if own not in names]) for name in unknown)
        hint = next((f" {hint}" for hint in hints if hint.startswith("Did")), "")
        remarks.warn(f"Columns that mean nothing here were not used: {listing(unknown)}.{hint}")


@lru_cache(4096)
def _years(text: str) -> float:
    """A book has few distinct periods, and reading one costs more than the rest of its row."""
    return RecordRow("", {"period": text}).years("period")


class Row:
    """A record whose cells are read as typed values. It remembers which were read, so that none is dropped."""

    def __init__(self, record: RecordRow) -> None:
        self.record, self._read = record, set[str]()

    def has(self, field: str) -> bool:
        return bool(self.record.text(field))

    def text(self, field: str) -> str:
        self._read.add(field)
        return self.record.text(field)

    def unread(self, known: Collection[str]) -> list[str]:
        """The known fields that are filled, but that nothing has read."""
        return [name for name, text in self.record.fields.items() if text and name in known and name not in self._read]

    def refusal(self, field: str, reason: str) -> BadInput:
        return self.record.refusal(field, reason)

    def choice(self, field: str, known: Mapping[str, _Choice], default: _Choice | None = None) -> _Choice:
        """Case, spaces and punctuation do not matter."""
        if not (text := self.text(field)) and default is not None:
            return default
        wanted = plain_name(text)
        for name, value in known.items():
            if plain_name(name) == wanted:
                return value
        raise self.refusal(field, did_you_mean(text, known))

    def number(self, field: str, default: float | None = None) -> float:
        self._read.add(field)
        return self.record.number(field, default)

    def years(self, field: str, default: float | None = None) -> float:
        with suppress(BadInput):  # the record itself gives the default, or names the row
            return _years(self.text(field))
        return self.record.years(field, default)

    def amount(self, field: str, default: float | None = None) -> float:
        if may_be_thousands(text := self.text(field)):
            raise self.refusal(
                field, "That could be a decimal or thousands. Write it without a separator of thousands."
            )
        if text.lower().endswith(("%", "bp", "bps")):
            raise self.refusal(field, "Give an amount of money.")
        return self.number(field, default)

    def rate(self, field: str, default: float | None = None) -> float:
        rate = self.number(field, default)
        if abs(rate) >= _HIGHEST_RATE and not self.text(field).lower().endswith(("%", "bp", "bps")):
            raise self.refusal(
                field, f"Rates are decimals: write {rate / 100:g} or {rate:g}% (or {rate:.0%}, if that is meant)."
            )
        return rate
