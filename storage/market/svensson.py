"""Curves that are published as the parameters of Nelson and Siegel's formula, or of Svensson's extension."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from irmodels.arrays import Array
from irmodels.errors import BadInput, listing
from irmodels.periods import tenor_label
from storage.market.columns import Column, DatedTable, Hints, names_of, require_numbers
from storage.market.joining import all_dates, merge_columns
from storage.market.remarks import Remarks
from storage.market.sheet import Sheet
from storage.market.tenors import Clarity, Tenor, normal

_TENORS = np.array([0.25, 0.5, *range(1, 31)])
_NELSON_SIEGEL = {"beta0", "beta1", "beta2", "tau1"}
_SPELLINGS = {"β": "beta", "b": "beta", "τ": "tau", "t": "tau", "λ": "lambda"}
_PARAMETER = re.compile(r"(?<![a-z])(beta|tau|lambda|[βτλ]|^[bt](?=\d$))[ _]?(\d)(?![\da-z])|^(tau|lambda|[τλ])$")


def parameter_name(label: str) -> str | None:
    """Such as beta0 or tau1."""
    if match := _PARAMETER.search(normal(label)):
        return _SPELLINGS.get(word := match[1] or match[3], word) + (match[2] or "1")
    return None


def svensson_table(tables: Sequence[DatedTable], hints: Hints, remarks: Remarks) -> DatedTable | None:
    """The zero rates that the parameters define, in the units of the betas. None unless parameters are all there is."""
    numeric = [column for table in tables for column in table.columns if column.numbers.count]
    columns: dict[str | None, list[Column]] = defaultdict(list)
    for column in numeric:
        columns[next(filter(None, map(parameter_name, column.labels)), None)].append(column)
    others = columns.pop(None, [])
    if not columns or hints.tenors or any(column.tenor for column in others):
        return None
    name = tables[0].sheet.name
    if set(columns) not in (_NELSON_SIEGEL, _NELSON_SIEGEL | {"beta3", "tau2"}):
        raise BadInput(
            f"{name}: {listing(columns)} are no rates, but parameters of a Nelson-Siegel or Svensson curve. To read "
            "that curve, give all of beta0 to beta2 and tau1 (in years), with any beta3 and tau2, and no column key."
        )
    if hints.kind not in (None, "zero"):
        raise BadInput(f"{name} holds Svensson parameters, which define zero rates. Set kind: zero.")
    require_numbers([column for column in numeric if column not in others])
    merged = {
        key: merge_columns([(c, c.numbers.values) for c in own], str(key), remarks) for key, own in columns.items()
    }
    dates = all_dates([own for own, _ in merged.values()])
    given = {key: np.full(len(dates), np.nan) for key in (*merged, "beta3", "tau2")}
    for key, (own, values) in merged.items():
        given[key][np.searchsorted(dates, own)] = values
    slope, first_hump = _loadings(given["tau1"])
    rates = given["beta0"][:, None] + given["beta1"][:, None] * slope + given["beta2"][:, None] * first_hump
    extended = np.nan_to_num(given["beta3"]) != 0
    rates[extended] += given["beta3"][extended, None] * _loadings(given["tau2"][extended])[1]
    if len(undefined := dates[np.isnan(rates[:, 0])]) == len(dates):
        raise BadInput(f"{name} has Svensson parameters, but no date has them all, with taus above 0. Complete them.")
    remarks = remarks.about(name)
    remarks.note("Read as Svensson parameters, with taus in years; their zero rates were taken from 3M to 30Y.")
    if len(undefined):
        remarks.warn(f"Left out, lacking a parameter or a tau above 0: {listing(undefined)}.")
    if others:
        remarks.warn(f"Left out, being no Svensson parameters: {names_of(others)}.")
    sheet, rows = Sheet(f"the curve of {name}", [list(map(repr, row)) for row in rates.tolist()]), range(len(dates))
    points = [Tenor(years, Clarity.WHOLE_LABEL, tenor_label(years)) for years in _TENORS.tolist()]
    curve = [Column(sheet, index, rows, dates, [own.label], [own], own.label) for index, own in enumerate(points)]
    return DatedTable(sheet, curve, tables[0].context)


def _loadings(tau: Array) -> tuple[Array, Array]:
    """Of the slope and of the hump, [date, tenor]."""
    scaled = _TENORS / np.where(tau > 0, tau, np.nan)[:, None]
    slope = -np.expm1(-scaled) / scaled
    return slope, slope - np.exp(-scaled)
