"""One currency's curve today and its window of history, at the tenors that were quoted.

The window is the stretch of history that is used for calibration. A secondary curve is a further curve of the currency,
such as an index's. Fingerprint parts are the inputs that are hashed to tell whether a result can be reused.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from irmodels.arrays import Array, Mask
from irmodels.conventions.quoted_swaps import LogDiscount
from irmodels.curves import Curve, Interpolation, to_continuous
from irmodels.curves.history import History
from irmodels.errors import BadInput
from irmodels.scenarios import SAME_TIME
from storage.market.columns import UNDATED
from storage.market.quotes import Quotes
from storage.market.remarks import Remarks
from storage.market.units import HIGH_RATE
from tasks.ingest.actual_days import counts_actual_days, discounting_by_day
from tasks.ingest.as_of import Staleness, row_for
from tasks.ingest.conversion import at_rows, checked_zero_rates, require_kind_to_match, window_of, zero_rates
from tasks.ingest.extrapolation import Extrapolated, extrapolate
from tasks.ingest.quality import quality_warnings
from tasks.ingest.reading import Readings
from tasks.ingest.swaps import at_whole_tenors, convention_warnings, own_curve_warnings, todays_swap_curve
from tasks.ingest.today import jump_warnings, kink_warnings, mismatch_warnings, missing_tenor_warnings, recent_rows
from tasks.run_file.schema import CurrencySettings, RunFile
from tasks.settings.simulation import STANDARD_TENORS
from tasks.settings.sources import CurveSource, HistorySource, TypedCurve
from tasks.settings.swaps import SwapKeys

_SwapBootstrap: TypeAlias = Callable[[Quotes, SwapKeys], Curve]  # makes today's curve from one row of swap quotes


@dataclass
class QuotedCurves:
    """A currency's curves before the simulated tenors are chosen. It is filled in step by step.

    A secondary curve is held in one too, without a window.
    """

    curve: Curve | None = None  # today's; None if only a model's parameters are given
    todays_quotes: Quotes | None = None  # the row from which `curve` was made, if it was read
    is_flat: bool = False  # whether the run file gives `curve` as one rate for all maturities
    swap_tenors: Array | None = None  # those of the swaps from which `curve` was made, whose nodes lie some days off
    counts_actual_days: bool = False  # whether the years of `curve` are days over 365, and not calendar months
    window: History | None = None  # the zero rates from the history's start to its end
    extrapolated: Extrapolated | None = None
    fingerprint_parts: list[object] = field(default_factory=list)  # the quotes and settings that all this rests on
    warnings: list[str] = field(default_factory=list)

    def history_covers(self, tenors: Array) -> Mask:
        """Tell whether the window covers each tenor on half its dates or more. Without a window, none is ruled out."""
        if self.window is None:
            return np.ones(len(tenors), bool)
        return self.window.at(tenors).covered

    def curve_covers(self, tenors: Array) -> Mask:
        """Tell whether each tenor lies within the points of today's curve. A flat or absent one rules out none."""
        if self.curve is None or self.is_flat:
            return np.ones(len(tenors), bool)
        return (tenors >= self.quoted_tenors[0] - SAME_TIME) & (tenors <= self.quoted_tenors[-1] + SAME_TIME)

    @property
    def quoted_tenors(self) -> Array:
        """The tenors for which the points of today's curve stand."""
        assert self.curve is not None
        return self.curve.tenors if self.swap_tenors is None else self.swap_tenors

    def discounting(self, as_of: date, times: Array) -> "Discounting":
        """Return today's curve as it discounts a secondary curve's swaps, on a cube with these `times`."""
        if self.curve is None:
            raise BadInput(
                "its swaps are discounted on the currency's curve, and there is none. Give curve or history."
            )
        log_discount = discounting_by_day(self.curve, self.counts_actual_days, as_of, times)
        return Discounting(log_discount, [self.fingerprint_parts, self.counts_actual_days, times])


class Discounting(NamedTuple):
    """A currency's log discount factors by days from today, and the inputs that they were made from."""

    log_discount: LogDiscount
    fingerprint_parts: list[object]


def currency_curves(run: RunFile, name: str, readings: Readings, as_of: date) -> QuotedCurves:
    """Make the window of history of the currency `name`, and its curve today, extrapolated if the run file asks."""
    settings = run.currencies[name]
    curves = todays_curve(
        source=settings.curve or settings.history,
        quotes=readings.curve or readings.history,
        interpolation=settings.interpolation,
        as_of=as_of,
        staleness=Staleness.of_curve(run, name),
    )
    for quotes in (readings.history, readings.curve):
        if quotes:
            curves.warnings += quotes.remarks.warnings
    curves.warnings += _swap_warnings(settings, readings, name)

    if settings.history and readings.history:
        _add_window(curves, readings.history, settings.history, as_of)
    if readings.curve and curves.curve and curves.window:
        curves.warnings += mismatch_warnings(curves.curve, curves.window, np.datetime64(as_of))

    if settings.extrapolation:
        assert curves.curve is not None
        if curves.swap_tenors is not None:
            curves.curve = at_whole_tenors(curves.curve, curves.swap_tenors, settings.extrapolation.start)
            curves.swap_tenors = None
        curves.extrapolated = extrapolate(curves.curve, settings, run.simulation)
        curves.curve = curves.extrapolated.curve
        curves.is_flat = False
        curves.fingerprint_parts += curves.extrapolated.fingerprint_parts
        curves.warnings += curves.extrapolated.warnings
    return curves


def todays_curve(
    source: CurveSource | TypedCurve | None,
    quotes: Quotes | None,
    interpolation: Interpolation,
    as_of: date,
    staleness: Staleness,
    discounting: Discounting | None = None,
) -> QuotedCurves:
    """Make today's curve alone, from figures in the run file or from the `quotes` that were read from `source`.

    Swaps are discounted on the curve that they make, unless `discounting` is given.
    """
    bootstrap = partial(
        todays_swap_curve,
        as_of=as_of,
        interpolation=interpolation,
        discounting=discounting.log_discount if discounting else None,
    )
    if isinstance(source, TypedCurve):
        curves = _curve_from_run_file(source, bootstrap)
    elif source and quotes:
        curves = _curve_from_quotes(quotes, source, as_of, staleness, bootstrap)
    else:
        return QuotedCurves()

    assert curves.curve is not None
    curves.counts_actual_days = counts_actual_days(source, quotes)
    if source.kind == "swap":
        curves.fingerprint_parts += [interpolation, discounting.fingerprint_parts if discounting else None]
    if interpolation != curves.curve.interpolation:
        curves.curve = replace(curves.curve, interpolation=interpolation)
        curves.fingerprint_parts.append(interpolation)
    return curves


def _swap_warnings(settings: CurrencySettings, readings: Readings, currency: str) -> list[str]:
    """Warn of how a currency's swaps were read, once for its history and its curve together."""
    warnings = []
    for source, quotes in ((settings.history, readings.history), (settings.curve, readings.curve)):
        # EIOPA's methods are defined on swaps taken as bonds.
        if source and not (settings.extrapolation and source.kind == "par"):
            warnings += convention_warnings(source, quotes, currency) + own_curve_warnings(source)
    return list(dict.fromkeys(warnings))


def _curve_from_run_file(source: TypedCurve, bootstrap: _SwapBootstrap) -> QuotedCurves:
    """Make today's curve from rates that are typed into the run file, and warn if one looks like a percentage."""
    points = sorted(source.rates.items()) if source.rates else [(tenor, source.flat) for tenor in STANDARD_TENORS]
    tenors, rates = np.array(points, dtype=float).T
    if source.kind == "swap":
        curve = bootstrap(Quotes(np.array([UNDATED], "datetime64[D]"), tenors, rates[None], Remarks()), source)
    else:
        curve = Curve(tenors, to_continuous(rates, tenors, source.compounding))

    warnings = []
    largest = rates[np.abs(rates).argmax()]
    if abs(largest) >= HIGH_RATE:
        warnings.append(f"its curve has a rate of {largest:.0%}. If {largest:g}% was meant, write {largest / 100:g}.")
    swap_tenors = tenors if source.kind == "swap" else None
    return QuotedCurves(
        curve, is_flat=source.rates is None, swap_tenors=swap_tenors, fingerprint_parts=[source], warnings=warnings
    )


def _curve_from_quotes(
    quotes: Quotes, source: CurveSource, as_of: date, staleness: Staleness, bootstrap: _SwapBootstrap
) -> QuotedCurves:
    """Make today's curve from the row of the quotes that stands for `as_of`, and check it against the rows before."""
    warnings: list[str] = []
    row = 0
    if not quotes.is_undated:
        row, warnings = row_for(as_of, quotes.dates, staleness.with_lag(source.publication_lag))
    warnings += missing_tenor_warnings(quotes, row)

    todays_quotes = at_rows(quotes, [row])
    swap_tenors = None
    if source.kind == "swap":
        require_kind_to_match(quotes, source)
        curve = bootstrap(todays_quotes, source)
        swap_tenors = todays_quotes.tenors
    else:
        curve = checked_zero_rates(todays_quotes, source).curve()

    # One wrong quote makes both a jump and a kink, and one warning about it is enough.
    jumps = jump_warnings(zero_rates(at_rows(quotes, recent_rows(row)), source))
    if jumps:
        warnings += jumps
    else:
        warnings += kink_warnings(curve)

    fingerprint_parts = [_fingerprint_part(todays_quotes, source)]
    return QuotedCurves(
        curve, todays_quotes, swap_tenors=swap_tenors, fingerprint_parts=fingerprint_parts, warnings=warnings
    )


def _add_window(curves: QuotedCurves, quotes: Quotes, source: HistorySource, as_of: date) -> None:
    """Give `curves` the zero rates of the history's window, with the warnings about their quality."""
    if quotes.is_undated:
        raise BadInput("its history is one curve with no date. A single day's curve belongs under curve.")
    window_quotes = window_of(quotes, source, as_of)
    curves.window = checked_zero_rates(window_quotes, source)
    curves.fingerprint_parts.append(_fingerprint_part(window_quotes, source))
    curves.warnings += quality_warnings(window_quotes, curves.window)


def _fingerprint_part(quotes: Quotes, source: CurveSource) -> object:
    """Return what zero rates are fingerprinted by: their quotes and convention, which are the same on every host."""
    convention = source.conventions(quotes.by_maturity_date) if source.kind == "swap" else source.quoted_compounding
    return [quotes.dates, quotes.tenors, quotes.values, source.kind, convention]
