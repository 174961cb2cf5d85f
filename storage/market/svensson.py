"""Reading curves that are published as the parameters of Nelson and Siegel's formula, or of Svensson's extension.

The zero rate at a tenor of t years is

    beta0 + beta1 slope(t / tau1) + beta2 hump(t / tau1) + beta3 hump(t / tau2)

where slope(x) = (1 - exp(-x)) / x and hump(x) = slope(x) - exp(-x). Nelson and Siegel's formula lacks the last term.
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from irmodels.arrays import Array, Dates
from irmodels.errors import BadInput, listing
from irmodels.periods import tenor_label
from storage.market.columns import Column, DatedTable, Hints, names_of, require_numbers
from storage.market.joining import merge_into_grid
from storage.market.labels import normalise
from storage.market.remarks import Remarks, refusal
from storage.market.sheet import Sheet
from storage.market.tenors import Clarity, Tenor

_TENORS = np.array([0.25, 0.5, *range(1, 31)])  # in years; the curve is evaluated at these
_NELSON_SIEGEL_PARAMETERS = {"beta0", "beta1", "beta2", "tau1"}
_SVENSSON_PARAMETERS = _NELSON_SIEGEL_PARAMETERS | {"beta3", "tau2"}
_NAMES_BY_SYMBOL = {"β": "beta", "b": "beta", "τ": "tau", "t": "tau", "λ": "lambda"}
_PARAMETER = re.compile(
    r"(?<![a-z])(beta|tau|lambda|[βτλ]|^[bt](?=\d$))[ _]?(\d)(?![\da-z])"  # "beta0", "tau_1", "β2", or just "b0"
    r"|^(tau|lambda|[τλ])$"  # without a number
)


def parameter_name(label: str) -> str | None:
    """Return the parameter that a label names, spelt as in "beta0" and "tau1", or None if it names none."""
    match = _PARAMETER.search(normalise(label))
    if match is None:
        return None
    symbol = match[1] or match[3]  # with a number or without
    return _NAMES_BY_SYMBOL.get(symbol, symbol) + (match[2] or "1")


def svensson_table(tables: Sequence[DatedTable], hints: Hints, remarks: Remarks) -> DatedTable | None:
    """Return a table of the zero rates that the parameters in the tables define, in the units of the betas.

    Return None if no series is a parameter, or if some series has a tenor: then the file is read by its yields.
    """
    numeric_columns = [column for table in tables for column in table.columns if column.numbers.count]
    pieces_by_parameter = defaultdict(list)
    other_columns = []
    for column in numeric_columns:
        if parameters := list(filter(None, map(parameter_name, column.labels))):
            pieces_by_parameter[parameters[0]].append((column, column.numbers.values))
        else:
            other_columns.append(column)
    if not pieces_by_parameter or hints.tenors or any(column.tenor for column in other_columns):
        return None

    name = tables[0].sheet.name
    _require_whole_formula(name, list(pieces_by_parameter), hints)
    require_numbers([column for column in numeric_columns if column not in other_columns])
    dates, values = merge_into_grid(pieces_by_parameter.items(), name, remarks)
    not_given = dict.fromkeys(_SVENSSON_PARAMETERS, np.full(len(dates), np.nan))
    rates = _zero_rates(not_given | dict(zip(pieces_by_parameter, values.T, strict=True)))
    undefined_dates = dates[np.isnan(rates[:, 0])]
    if len(undefined_dates) == len(dates):
        raise BadInput(f"{name} has Svensson parameters, but no date has them all, with taus above 0. Complete them.")

    remarks = remarks.about(name)
    remarks.note("Read as Svensson parameters, with taus in years; their zero rates were taken from 3M to 30Y.")
    if len(undefined_dates):
        remarks.warn(f"Left out, lacking a parameter or a tau above 0: {listing(undefined_dates)}.")
    if other_columns:
        remarks.note(f"Left out, being no Svensson parameters: {names_of(other_columns)}.")
    return _as_table(f"the curve of {name}", dates, rates, tables[0].context)


def _require_whole_formula(name: str, parameters: list[str], hints: Hints) -> None:
    """Refuse parameters that are not exactly those of one of the two formulas, or a `kind` other than zero rates."""
    if set(parameters) not in (_NELSON_SIEGEL_PARAMETERS, _SVENSSON_PARAMETERS):
        raise refusal(
            f"{name}: {listing(parameters)} are no rates, but parameters of a Nelson-Siegel or Svensson curve. Give "
            "all of beta0 to beta2 and tau1 (in years), with any beta3 and tau2, and leave out `column`."
        )
    if hints.kind not in (None, "zero"):
        raise refusal(f"{name} holds Svensson parameters, which define zero rates. Set `kind` to zero.")


def _zero_rates(parameters: Mapping[str, Array]) -> Array:
    """Return the rates [date, tenor]. A date that lacks a parameter which it needs has NaN."""
    slope, first_hump = _slope_and_hump(parameters["tau1"])
    beta0, beta1, beta2, beta3 = (parameters[f"beta{number}"][:, None] for number in range(4))
    rates = beta0 + beta1 * slope + beta2 * first_hump

    has_second_hump = np.nan_to_num(parameters["beta3"]) != 0
    _, second_hump = _slope_and_hump(parameters["tau2"][has_second_hump])
    rates[has_second_hump] += beta3[has_second_hump] * second_hump
    return rates


def _slope_and_hump(tau: Array) -> tuple[Array, Array]:
    """Return slope(t / tau) and hump(t / tau), each [date, tenor], with NaN where tau is not above 0."""
    scaled_tenors = _TENORS / np.where(tau > 0, tau, np.nan)[:, None]
    slope = -np.expm1(-scaled_tenors) / scaled_tenors
    return slope, slope - np.exp(-scaled_tenors)


def _as_table(name: str, dates: Dates, rates: Array, context: list[str]) -> DatedTable:
    """Write the rates into a sheet of text, so that their units are settled and checked as a file's would be."""
    sheet = Sheet(name, [list(map(repr, curve)) for curve in rates.tolist()])
    tenors = [Tenor(years, Clarity.WHOLE_LABEL, tenor_label(years)) for years in _TENORS.tolist()]
    columns = [
        Column(sheet, index, range(len(dates)), dates, labels=[tenor.label], tenor_candidates=[tenor], name=tenor.label)
        for index, tenor in enumerate(tenors)
    ]
    return DatedTable(sheet, columns, context)
