"""The second half of ingest, which turns the quotes that were read into each currency's `Market`.

A `Market` is all that a model may know of one currency: its curve today, and its history at the simulated tenors.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from irmodels.arrays import Array, Dates
from irmodels.curves import Curve
from irmodels.curves.secondary import Mode
from irmodels.errors import BadInput, listing
from irmodels.periods import rounded_tenor_label, tenor_label
from irmodels.scenarios import SAME_TIME
from tasks.factors.market import FactorMarket
from tasks.findings import Findings
from tasks.ingest.as_of import Staleness, default_as_of
from tasks.ingest.curves import QuotedCurves, currency_curves, todays_curve
from tasks.ingest.eiopa import with_workbook_keys
from tasks.ingest.exhibit import data_exhibit
from tasks.ingest.extrapolation import spread_warnings
from tasks.ingest.fx import fx_market
from tasks.ingest.indices import index_exhibit, index_market
from tasks.ingest.reading import IndexReadings, Readings
from tasks.ingest.swaps import convention_warnings, describe_swaps
from tasks.market import Market, usable_history
from tasks.run_file.schema import RunFile
from tasks.runtime.fingerprints import fingerprint
from tasks.runtime.runner import naming_currency
from tasks.settings.simulation import STANDARD_TENORS
from tasks.settings.sources import TypedCurve


@dataclass(frozen=True)
class SecondaryCurve:
    """A further curve of today, such as an index's, that will follow its `currency`'s at a spread or a ratio."""

    currency: str
    mode: Mode
    curve: Curve
    fingerprint: str
    counts_actual_days: bool = False


@dataclass(frozen=True)
class Ingested:
    """The result of ingest: the market data of a whole run."""

    as_of: date
    tenors: Array  # those that will be simulated
    markets: dict[str, Market]  # by currency
    hashes: dict[str, str]  # the SHA-256 of every input, by its location
    findings: Findings
    fx: dict[str, FactorMarket] = field(default_factory=dict)  # by foreign currency
    secondary: dict[str, SecondaryCurve] = field(default_factory=dict)  # by the secondary curve's name
    in_actual_days: list[str] = field(default_factory=list)  # the currencies whose curves count actual days over 365
    indices: dict[str, FactorMarket] = field(default_factory=dict)  # equities and price indices, by name


def ingest(run: RunFile, readings: Mapping[str, Readings], index_readings: Mapping[str, IndexReadings]) -> Ingested:
    """Settle the run's date and tenors, and make each currency's and index's market from what was read for it."""
    warnings: list[str] = []
    as_of = run.as_of
    if as_of is None:
        as_of, warnings = default_as_of(_dates_of_inputs(run, readings))

    curves_by_currency = {}
    for name in run.currencies:
        with naming_currency(name):
            settings, workbook_warnings = with_workbook_keys(run.currencies[name], readings[name], as_of)
            run = run.model_copy(update={"currencies": {**run.currencies, name: settings}})
            curves_by_currency[name] = currency_curves(run, name, readings[name], as_of)
            curves_by_currency[name].warnings += workbook_warnings
    tenors = np.array(run.simulation.tenors) if run.simulation.tenors else _default_tenors(curves_by_currency.values())

    markets = {}
    fx = {}
    secondary = {}
    exhibits = []
    for name, curves in curves_by_currency.items():
        settings = run.currencies[name]
        market = _market(run, name, curves, readings[name], as_of, tenors)
        markets[name] = market
        currency_warnings = curves.warnings + _coverage_warnings(curves, tenors)

        facts = []
        with naming_currency(name):
            if settings.fx:
                fx[name] = fx_market(run, name, readings[name], as_of)
                facts += fx[name].facts
                currency_warnings += fx[name].warnings
            for curve_name, curve_settings in settings.secondary.items():
                secondary[curve_name], curve_warnings = _secondary_curve(
                    run, market, curves, curve_name, readings[name]
                )
                facts.append(["Secondary curve", f"{curve_name}, as a {curve_settings.mode}"])
                if curve_settings.curve.kind == "swap":
                    facts.append([f"{curve_name}'s quotes", describe_swaps(curve_settings.curve)])
                currency_warnings += curve_warnings

        exhibit = data_exhibit(market, settings, readings[name], curves.todays_quotes, currency_warnings, facts)
        if curves.extrapolated:
            exhibit = curves.extrapolated.shown_in(exhibit)
        exhibits.append(exhibit)
        warnings += [f"{name}: {warning}" for warning in currency_warnings]

    indices = {}
    for name, block in run.index_blocks.items():
        with naming_currency(name):
            indices[name] = index_market(block, index_readings[name], as_of)
        exhibits.append(index_exhibit(name, indices[name]))
        warnings += [f"{name}: {warning}" for warning in indices[name].warnings]

    hashes: dict[str, str] = {}
    for currency_readings in readings.values():
        hashes |= currency_readings.hashes
    for readings_of_index in index_readings.values():
        hashes |= readings_of_index.hashes
    findings = Findings(warnings=warnings, exhibits=exhibits)
    in_actual_days = [name for name, curves in curves_by_currency.items() if curves.counts_actual_days]
    return Ingested(as_of, tenors, markets, hashes, findings, fx, secondary, in_actual_days, indices)


def _dates_of_inputs(run: RunFile, readings: Mapping[str, Readings]) -> dict[str, Dates]:
    """Return the dates of each input that must have a row for `as_of`, by a name such as USD or USD.fx.

    Those are the dated sources of today's curves, and the files of exchange rates that have no given spot. If every
    currency's curve is typed in or undated, the histories stand in for the curves.
    """
    curve_sources = {}
    for name, currency_readings in readings.items():
        is_typed = isinstance(run.currencies[name].curve, TypedCurve)
        is_undated = currency_readings.curve is not None and currency_readings.curve.is_undated
        if not is_typed and not is_undated:
            curve_sources[name] = currency_readings.curve or currency_readings.history
    if not curve_sources:
        curve_sources = {name: currency_readings.history for name, currency_readings in readings.items()}

    dates = {name: quotes.dates for name, quotes in curve_sources.items() if quotes and not quotes.is_undated}
    for name, settings in run.currencies.items():
        exchange_rates = readings[name].fx
        if settings.fx and not settings.fx.has_spot and exchange_rates:
            dates[f"{name}.fx"] = exchange_rates.dates
    return dates


def _default_tenors(currencies: Iterable[QuotedCurves]) -> Array:
    """Return the standard tenors that every currency's history and curve cover."""
    is_covered = np.ones(len(STANDARD_TENORS), bool)
    for curves in currencies:
        is_covered &= curves.history_covers(STANDARD_TENORS) & curves.curve_covers(STANDARD_TENORS)
    if not is_covered.any():
        raise BadInput(
            f"None of {_list_tenors(STANDARD_TENORS)} is covered by every currency's data. Set simulation.tenors."
        )
    return STANDARD_TENORS[is_covered]


def _market(run: RunFile, name: str, curves: QuotedCurves, readings: Readings, as_of: date, tenors: Array) -> Market:
    """Return the data of the currency `name` as its model sees them, with the history at the simulated `tenors`."""
    return Market(
        currency=name,
        as_of=as_of,
        tenors=tenors,
        times=run.simulation.grid,
        curve=curves.curve,
        history=usable_history(curves.window, tenors) if curves.window else None,
        quoted=curves.window,
        files=readings.model_files,
        fingerprint=fingerprint("ingest", name, as_of, tenors, curves.fingerprint_parts, dict(readings.model_files)),
    )


def _coverage_warnings(curves: QuotedCurves, tenors: Array) -> list[str]:
    """Warn of the simulated tenors that a currency's history, or else its curve today, does not cover."""
    warnings = []
    in_history = curves.history_covers(tenors)
    if not in_history.all():
        warnings.append(
            f"the history does not cover {_list_tenors(tenors[~in_history])} on half of its dates. These stay out of "
            "PCA and calibration, and are extrapolated flat from the nearest tenor that it covers."
        )
    beyond_curve = tenors[in_history & ~curves.curve_covers(tenors)]
    if len(beyond_curve):
        warnings.append(f"today's curve does not reach {_list_tenors(beyond_curve)}, and is extrapolated flat.")
    return warnings


def _secondary_curve(
    run: RunFile, market: Market, primary: QuotedCurves, name: str, readings: Readings
) -> tuple[SecondaryCurve, list[str]]:
    """Make the secondary curve `name`, whose swaps `primary` discounts. Return it, and the warnings about it."""
    currency_settings = run.currencies[market.currency]
    settings = currency_settings.secondary[name]
    quotes = readings.secondary[name]
    staleness = Staleness.of_curve(run, market.currency)
    with naming_currency(name):
        discounting = primary.discounting(market.as_of, market.times) if settings.curve.kind == "swap" else None
        interpolation = currency_settings.interpolation
        today = todays_curve(settings.curve, quotes, interpolation, market.as_of, staleness, discounting)
    assert today.curve is not None

    warnings = list(quotes.remarks.warnings) if quotes else []
    warnings += today.warnings
    warnings += convention_warnings(settings.curve, quotes, market.currency)
    last_tenor = today.quoted_tenors[-1]
    longest_maturity = market.times[-1] + market.tenors[-1]
    if not today.is_flat and last_tenor < longest_maturity - SAME_TIME:
        end = rounded_tenor_label(last_tenor)
        warnings.append(f"its curve ends at {end}, and its zero rate is held flat from there.")
    if currency_settings.extrapolation and market.curve:
        liquid_end = currency_settings.extrapolation.start
        warnings += spread_warnings(today.curve, market.curve, liquid_end, longest_maturity)

    curve_fingerprint = fingerprint("ingest", name, market.currency, settings.mode, today.fingerprint_parts)
    curve = SecondaryCurve(market.currency, settings.mode, today.curve, curve_fingerprint, today.counts_actual_days)
    return curve, [f"{name}: {warning}" for warning in warnings]


def _list_tenors(tenors: Array) -> str:
    return listing(map(tenor_label, tenors), most=12)
