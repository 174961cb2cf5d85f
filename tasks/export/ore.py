"""Export to the Open Source Risk Engine (ORE): its scenario file, and the simulation settings that must match it.

A secondary curve is a further curve of a currency, beside its discount curve. A deflator is a path's discount factor
back to today, and so the reciprocal of ORE's numeraire.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import BinaryIO

import numpy as np
import pyarrow

from irmodels.arrays import Array, Stored
from irmodels.errors import BadInput, listing
from irmodels.periods import DAYS_PER_YEAR
from tasks.export.selection import Selection, SelectionPiece
from tasks.export.tables import append_csv
from tasks.report.templates import fill
from tasks.runtime.jobs import Progress

_VALUES_AT_ONCE = 1_000_000
_WHOLE_MONTH_TOLERANCE = 1e-9
_USUAL_INDICES = {
    "EUR": "EUR-EURIBOR-6M",
    "USD": "USD-SOFR",
    "GBP": "GBP-SONIA",
    "JPY": "JPY-TONAR",
    "CHF": "CHF-SARON",
    "CAD": "CAD-CORRA",
    "AUD": "AUD-AONIA",
}


@dataclass(frozen=True)
class OreExport:
    """An export to ORE, with `base` as ORE's base currency and a curve for each of the interest-rate `indices`.

    An index gets the secondary curve of its name, or else its currency's discount curve. The `selection` lacks time 0,
    since ORE takes today's curves from the market that it is given.
    """

    selection: Selection
    base: str
    indices: list[str]

    @classmethod
    def of(cls, selection: Selection, indices: Sequence[str]) -> "OreExport":
        """Plan an export, or refuse a selection that ORE could not use. Without `indices`, the usual ones are taken."""
        currencies = selection.labels
        if selection.axis != "currency" or not all(re.fullmatch("[A-Z]{3}", name) for name in currencies):
            raise BadInput(
                f"ORE needs currencies with three-letter codes, not {listing(currencies)}. Choose them with --currency."
            )
        base = _base_currency(selection)

        for index in indices:
            if not _is_index_of(index, currencies):
                raise BadInput(
                    f"--index {index} belongs to none of {listing(currencies)}. Name it as ORE does, such as "
                    "EUR-EURIBOR-6M."
                )
        distinct_indices = list(dict.fromkeys(indices or _default_indices(selection)))
        return cls(replace(selection, times=_times_after_today(selection)), base, distinct_indices)

    @property
    def warnings(self) -> list[str]:
        warnings = []
        if "deflator" not in self.selection.cube.arrays:
            warnings.append(
                "The cube has no deflator, so the numeraire is 1: ORE's exposures will be undiscounted, and its XVA "
                "no prices."
            )
        if self.selection.indices:
            left_out = listing(self.selection.indices)
            warnings.append(f"ORE's files do not hold {left_out}. Export --variable index_level to parquet or csv.")
        for currency in self.selection.labels:
            warnings += self._index_warnings(currency)
        return warnings

    def settings(self) -> str:
        """Return the text of ORE's simulation.xml."""
        selection = self.selection
        cube = selection.cube
        days_from_today = (cube.dates[selection.times] - cube.dates[0]).astype(int)
        return fill(
            "tasks.export",
            "simulation.xml",
            as_of=cube.dates[0],
            grid=[f"{days}D" for days in days_from_today],
            samples=len(selection.paths),
            base=self.base,
            currencies=[self.base, *self._foreign_currencies],
            tenors=[_ore_period(tenor) for tenor in cube.tenors[selection.tenors]],
            indices=self.indices,
            pairs=[f"{currency}{self.base}" for currency in self._foreign_currencies],
        )

    def write_scenarios(self, stream: BinaryIO, progress: Progress) -> None:
        """Write ORE's scenario file, which has a row for each path and date."""
        selection = self.selection
        variables = [selection.variable, *(name for name in ("deflator", "fx") if name in selection.cube.arrays)]
        secondary_series = [("secondary_rate", curve) for curve in self._secondary_curve_of_index.values()]
        for piece in selection.pieces(variables, _VALUES_AT_ONCE, progress, further_series=secondary_series):
            append_csv(self._scenario_table(piece), stream, with_header=piece.rows.start == 0)

    @property
    def _foreign_currencies(self) -> list[str]:
        return [currency for currency in self.selection.labels if currency != self.base]

    @cached_property
    def _secondary_curve_of_index(self) -> dict[str, str]:
        """The secondary curve of each index that has one: a curve of its currency with its name, in any case."""
        curves = {}
        for index in self.indices:
            for curve, currency in _secondary_curves(self.selection).items():
                if curve.upper() == index.upper() and currency == _currency_of(index):
                    curves[index] = curve
        return curves

    def _index_warnings(self, currency: str) -> list[str]:
        """Warn if a currency has no index, or if an index seems to have missed the secondary curve meant for it."""
        indices = [index for index in self.indices if _currency_of(index) == currency]
        if not indices:
            return [f"{currency} has no index curve, which floating legs need. Name one with --index."]

        on_discount_curve = [index for index in indices if index not in self._secondary_curve_of_index]
        unused_curves = [
            curve
            for curve, curve_currency in _secondary_curves(self.selection).items()
            if curve_currency == currency and curve not in self._secondary_curve_of_index.values()
        ]
        if on_discount_curve and unused_curves:
            return [
                f"{listing(on_discount_curve)} got the {currency} discount curve, and no index got "
                f"{listing(unused_curves)}. To project an index on a secondary curve, give that curve the index's name "
                "in the run file."
            ]
        return []

    def _scenario_table(self, piece: SelectionPiece) -> pyarrow.Table:
        """Return the rows of a few paths, with each curve as discount factors in columns numbered by tenor."""
        selection = self.selection
        dates = selection.cube.dates[selection.times]
        tenors = selection.cube.tenors[selection.tenors]

        columns = {
            "Date": np.tile(dates, len(piece.rows)),
            "Scenario": np.repeat(np.array(piece.rows) + 1, len(dates)),
            "Numeraire": self._numeraires(piece),
        }
        for curve, zero_rates in self._curves(piece).items():
            discount_factors = np.exp(-zero_rates * tenors)
            for tenor_number in range(len(tenors)):
                columns[f"{curve}/{tenor_number}"] = discount_factors[..., tenor_number].ravel()
        for currency in self._foreign_currencies:
            columns[f"FXSpot/{currency}{self.base}/0"] = piece.values("fx", [currency]).ravel()
        return pyarrow.table(columns)

    def _numeraires(self, piece: SelectionPiece) -> Array:
        """Return the base currency's numeraire for each path and date, flattened. It is 1 without a deflator."""
        if "deflator" not in self.selection.cube.arrays:
            return np.ones(len(piece.rows) * len(self.selection.times))
        return 1 / piece.values("deflator", [self.base]).astype(float).ravel()

    def _curves(self, piece: SelectionPiece) -> dict[str, Stored]:
        """Return the zero rates [path, time, tenor] of each of ORE's curves, by ORE's name for it."""
        zero_rates = piece.values(self.selection.variable)
        rates_by_currency = dict(zip(self.selection.labels, zero_rates.swapaxes(0, 1), strict=True))

        curves = {f"DiscountCurve/{currency}": rates for currency, rates in rates_by_currency.items()}
        for index in self.indices:
            if index in self._secondary_curve_of_index:
                index_rates = piece.values("secondary_rate", [self._secondary_curve_of_index[index]])[:, 0]
            else:
                index_rates = rates_by_currency[_currency_of(index)]
            curves[f"IndexCurve/{index}"] = index_rates
        return curves


def _base_currency(selection: Selection) -> str:
    """Return ORE's base currency: the only one that is selected, or else the cube's base currency."""
    cube = selection.cube
    currencies = selection.labels
    cube_base = cube.description.base_currency

    if len(currencies) == 1:
        has_joint_measure = "fx" in cube.arrays and "deflator" in cube.arrays
        if has_joint_measure and currencies[0] != cube_base:
            raise BadInput(f"These paths price only in {cube_base}. Add it with --currency.")
        return currencies[0]

    if "fx" not in cube.arrays or cube_base not in currencies:
        raise BadInput(
            "ORE needs exchange rates against the base currency. Export one --currency, or a cube with fx and its base."
        )
    return cube_base


def _times_after_today(selection: Selection) -> list[int]:
    """Return the indices of the selected times but time 0, and refuse them unless each has a date to itself."""
    time_indices = [index for index in selection.times if index > 0]
    dates_from_today = selection.cube.dates[[0, *time_indices]]
    if not time_indices or len(np.unique(dates_from_today)) < len(dates_from_today):
        raise BadInput("ORE needs times after 0 that fall on different days. Choose them with --times.")
    return time_indices


def _default_indices(selection: Selection) -> list[str]:
    """Return each currency's usual index, and the secondary curves that are named as ORE names an index."""
    usual = [_USUAL_INDICES[currency] for currency in selection.labels if currency in _USUAL_INDICES]
    secondary = [curve for curve, currency in _secondary_curves(selection).items() if _is_index_of(curve, [currency])]
    return usual + secondary


def _secondary_curves(selection: Selection) -> dict[str, str]:
    """Return the secondary curves of the selected currencies, each with its currency."""
    primary_currencies = selection.cube.description.primary_currencies
    return {curve: currency for curve, currency in primary_currencies.items() if currency in selection.labels}


def _currency_of(index: str) -> str:
    return index[:3]


def _is_index_of(name: str, currencies: Sequence[str]) -> bool:
    """Say whether a name has the form of ORE's indices, such as "EUR-EURIBOR-6M", in one of these currencies."""
    prefixes = tuple(f"{currency}-" for currency in currencies)
    return name.startswith(prefixes) and bool(re.fullmatch(r"[\w-]+", name))


def _ore_period(years: float) -> str:
    """Spell a tenor in the largest unit of which it is a whole number: years, months, or else rounded days."""
    months = round(years * 12)
    if abs(years * 12 - months) > _WHOLE_MONTH_TOLERANCE:
        return f"{round(years * DAYS_PER_YEAR)}D"
    if months % 12 == 0:
        return f"{months // 12}Y"
    return f"{months}M"
