"""Reading the cells of a trades or netting table, which is a file or a DataFrame."""

import os
import re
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

_HIGHEST_BARE_RATE = 0.25  # a higher one without % or bp is more likely to be meant in percent
_LARGEST_AMOUNT = 1e18
_YES_OR_NO = {"yes": True, "no": False, "true": True, "false": False, "y": True, "n": False, "1": True, "0": False}
_GROUPED_TWICE = re.compile(r"-?[1-9]\d{0,2}([,.])\d{3}\1\d{3}.*")  # 10,000,000
_PLAIN_DECIMAL = re.compile(r"-?(?:0([,.])\d+|\d+([,.])(?:\d{1,2}|\d{4,})) ?%?")  # 0.025 or 1.25, but not 1.250

plain_name = lru_cache(4096)(field_name)


def as_file(table: TableSource, name: str) -> File:
    """Fetch a table. A DataFrame becomes CSV text called `name`, so that one reader and one set of rules serve both."""
    if isinstance(table, File):
        return table
    if isinstance(table, str | os.PathLike):
        return fetch_one(os.fspath(table))
    if not isinstance(table, pd.DataFrame):
        raise BadInput(f"{name} is a {type(table).__name__}. Give a file's path or a pandas DataFrame.")
    named_levels = [level for level in table.index.names if level and level not in table.columns]
    if named_levels:
        table = table.reset_index(named_levels)
    return File(name, table.astype(object).map(_cell_text).to_csv(index=False).encode())


def _cell_text(cell: Any) -> str:
    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, date | np.datetime64):
        return str(cell.date() if isinstance(cell, datetime) else cell)[:10]
    if isinstance(cell, float | np.floating):
        text = np.format_float_positional(cell, trim="-")
        return text + "0" if may_be_thousands(text) else text  # here 1.125 can only be a decimal
    return str(cell)


def decimal_mark_of(records: Sequence[RecordRow], fields: Collection[str]) -> str | None:
    """Return the decimal mark that the numbers in some fields show, or None if they show none or both."""
    marks = set()
    for text in {record.text(field) for record in records for field in fields}:
        if grouped := _GROUPED_TWICE.fullmatch(text):
            marks.add("." if grouped[1] == "," else ",")
        elif decimal := _PLAIN_DECIMAL.fullmatch(text):
            marks.add(decimal[1] or decimal[2])
    return marks.pop() if len(marks) == 1 else None


def pairs_in(text: str) -> list[tuple[str, str]]:
    """Split a cell such as '1Y=0.5% | 5Y=1.2%' into its pairs. The second of a pair is empty where it has no '='."""
    pairs = (pair.partition("=") for pair in re.split("[|;]", text) if pair.strip())
    return [(when.strip(), figure.strip()) for when, _, figure in pairs]


def warn_by_remark(remarked: Mapping[str, Sequence[str]], remarks: Remarks) -> None:
    """Give one warning for each remark, which names the trades or netting sets that it was made of."""
    for remark, names in remarked.items():
        remarks.warn(f"{remark}: {listing(names)}.")


@lru_cache(4096)
def _years(text: str) -> float:
    """Read a period. A book has few distinct ones, and reading one costs more than the rest of its row."""
    return RecordRow("", {"period": text}).years("period")


@lru_cache(4096)
def _number(text: str) -> float:
    """Read a number. Most are read several times, and many recur from row to row."""
    return RecordRow("", {"number": text}).number("number")


class Row:
    """A row whose cells are read as typed values. It remembers which were read, so that none is dropped.

    `decimal_mark` is that of the row's file, where that is known. `remarks` collects what was assumed of the row.
    """

    def __init__(self, record: RecordRow, decimal_mark: str | None = None) -> None:
        self.record = record
        self.decimal_mark = decimal_mark
        self.remarks: list[str] = []
        self._read_fields: set[str] = set()

    def has(self, field: str) -> bool:
        """Tell whether the row fills in a field. Asking does not count as reading the field."""
        return bool(self.record.text(field))

    def has_unit(self, field: str) -> bool:
        """Tell whether a cell ends in % or bp."""
        return self.record.text(field).lower().endswith(("%", "bp", "bps"))

    def first_filled(self, *fields: str) -> str:
        """Return the name of the first of the fields that is filled, or else of the last."""
        return next((field for field in fields if self.has(field)), fields[-1])

    def unread(self, known: Collection[str]) -> list[str]:
        """Return the known fields that are filled, but that nothing has read."""
        filled = (field for field, text in self.record.fields.items() if text and field in known)
        return [field for field in filled if field not in self._read_fields]

    def refusal(self, field: str, reason: str) -> BadInput:
        """Return an error that names this row and one of its fields."""
        return self.record.refusal(field, reason)

    def text(self, field: str) -> str:
        self._read_fields.add(field)
        return self.record.text(field)

    def choice(self, field: str, choices: Mapping[str, _Choice], default: _Choice | None = None) -> _Choice:
        """Return what a cell names among the choices, whatever its case, spaces and punctuation."""
        text = self.text(field)
        if not text and default is not None:
            return default
        wanted = plain_name(text)
        for name, choice in choices.items():
            if plain_name(name) == wanted:
                return choice
        raise self.refusal(field, did_you_mean(text, choices))

    def yes_or_no(self, field: str) -> bool:
        return self.choice(field, _YES_OR_NO, default=False)

    def number(self, field: str, default: float | None = None) -> float:
        text = self.text(field)
        if text:
            with suppress(BadInput):  # the record itself names the row
                return _number(text)
        return self.record.number(field, default)

    def years(self, field: str, default: float | None = None) -> float:
        with suppress(BadInput):  # the record itself gives the default, or names the row
            return _years(self.text(field))
        return self.record.years(field, default)

    def amount(self, field: str, default: float | None = None) -> float:
        """Read an amount of money. One such as 750,000 is thousands if the file's decimal mark is the other one."""
        text = self.text(field)
        if may_be_thousands(text):
            if self.decimal_mark is None or self.decimal_mark in text:
                raise self.refusal(
                    field, "That could be a decimal or thousands. Write it without a separator of thousands."
                )
            return float(round(self.number(field) * 1000))
        if self.has_unit(field):
            raise self.refusal(field, "Give an amount of money.")
        amount = self.number(field, default)
        if abs(amount) > _LARGEST_AMOUNT:
            raise self.refusal(field, f"Give an amount of money, up to {_LARGEST_AMOUNT:g}.")
        return amount

    def rate(self, field: str, default: float | None = None) -> float:
        """Read a rate as a decimal, from a decimal or from a number with % or bp."""
        rate = self.number(field, default)
        if abs(rate) >= _HIGHEST_BARE_RATE and not self.has_unit(field):
            raise self.refusal(
                field, f"Rates are decimals: write {rate / 100:g} or {rate:g}% (or {rate:.0%}, if that is meant)."
            )
        return rate

    def unit_refusal(self, field: str) -> BadInput:
        """Return the refusal of a spread that has no unit, and is too large to be taken as a decimal."""
        number = self.number(field)
        return self.refusal(
            field, f"Give its unit: write {number:g}% or {number:g}bp (or {100 * number:g}%, if that is meant)."
        )
