"""One currency's curve today and its window of history, at the tenors that were quoted."""

from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from irmodels.arrays import Array, Mask
from irmodels.curves import Curve, Interpolation, to_continuous
from irmodels.curves.history import History
from irmodels.errors import BadInput
from irmodels.scenarios import SAME_TIME
from storage.market.quotes import Quotes
from storage.market.units import HIGH_RATE
from tasks.ingest.as_of import Staleness, row_for
from tasks.ingest.conversion import at_rows, checked_zero_rates, window_of, zero_rates
from tasks.ingest.extrapolation import Extrapolated, extrapolate
from tasks.ingest.quality import quality_warnings
from tasks.ingest.reading import Readings
from tasks.ingest.today import jump_warnings, kink_warnings, mismatch_warnings, missing_tenor_warnings, recent_rows
from tasks.run_file.schema import RunFile
from tasks.settings.simulation import STANDARD_TENORS
from tasks.settings.sources import CurveSource, HistorySource, TypedCurve


@dataclass
class QuotedCurves:
    """A currency's curves before the simulated tenors are chosen. It is filled in step by step.

    A secondary curve is held in one too, without a window.
    """

    curve: Curve | None = None  # today's; None if only a model's parameters are given
    todays_quotes: Quotes | None = None  # the row from which `curve` was made, if it was read
    is_flat: bool = False  # whether the run file gives `curve` as one rate for all maturities
    window: History | None = None  # the zero rates from the history's start to its end
    extrapolated: Extrapolated | None = None
    fingerprint_parts: list[object] = field(default_factory=list)  # the quotes and settings that all this rests on
    warnings: list[str] = field(default_factory=list)

    def history_covers(self, tenors: Array) -> Mask:
        """Tell whether the window covers each tenor on half of its dates. Without a window, none is ruled out."""
        if self.window is None:
            return np.ones(len(tenors), bool)
        return self.window.at(tenors).covered

    def curve_covers(self, tenors: Array) -> Mask:
        """Tell whether each tenor lies within the points of today's curve. A flat or absent one rules out none."""
        if self.curve is None or self.is_flat:
            return np.ones(len(tenors), bool)
        return (tenors >= self.curve.tenors[0] - SAME_TIME) & (tenors <= self.curve.tenors[-1] + SAME_TIME)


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

    if settings.history and readings.history:
        _add_window(curves, readings.history, settings.history, as_of)
    if readings.curve and curves.curve and curves.window:
        curves.warnings += mismatch_warnings(curves.curve, curves.window, np.datetime64(as_of))

    if settings.extrapolation:
        assert curves.curve is not None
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
) -> QuotedCurves:
    """Make today's curve alone, from figures in the run file or from the `quotes` that were read from `source`."""
    if isinstance(source, TypedCurve):
        curves = _curve_from_run_file(source)
    elif source and quotes:
        curves = _curve_from_quotes(quotes, source, as_of, staleness)
    else:
        return QuotedCurves()

    assert curves.curve is not None
    if interpolation != curves.curve.interpolation:
        curves.curve = replace(curves.curve, interpolation=interpolation)
        curves.fingerprint_parts.append(interpolation)
    return curves


def _curve_from_run_file(source: TypedCurve) -> QuotedCurves:
    """Make today's curve from rates that are typed into the run file, and warn if one looks like a percentage."""
    points = sorted(source.rates.items()) if source.rates else [(tenor, source.flat) for tenor in STANDARD_TENORS]
    tenors, rates = np.array(points, dtype=float).T
    curve = Curve(tenors, to_continuous(rates, tenors, source.compounding))

    warnings = []
    largest = rates[np.abs(rates).argmax()]
    if abs(largest) >= HIGH_RATE:
        warnings.append(f"its curve has a rate of {largest:.0%}. If {largest:g}% was meant, write {largest / 100:g}.")
    return QuotedCurves(curve, is_flat=source.rates is None, fingerprint_parts=[source], warnings=warnings)


def _curve_from_quotes(quotes: Quotes, source: CurveSource, as_of: date, staleness: Staleness) -> QuotedCurves:
    """Make today's curve from the row of the quotes that stands for `as_of`, and check it against the rows before."""
    warnings: list[str] = []
    row = 0
    if not quotes.is_undated:
        row, warnings = row_for(as_of, quotes.dates, staleness.with_lag(source.publication_lag))
    warnings += missing_tenor_warnings(quotes, row)

    todays_quotes = at_rows(quotes, [row])
    curve = checked_zero_rates(todays_quotes, source).curve()

    # One wrong quote makes both a jump and a kink, and one warning about it is enough.
    jumps = jump_warnings(zero_rates(at_rows(quotes, recent_rows(row)), source))
    if jumps:
        warnings += jumps
    else:
        warnings += kink_warnings(curve)

    fingerprint_parts = [_fingerprint_part(todays_quotes, source)]
    return QuotedCurves(curve, todays_quotes, fingerprint_parts=fingerprint_parts, warnings=warnings)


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
    return [quotes.dates, quotes.tenors, quotes.values, source.kind, source.quoted_compounding]
