"""An exchange rate's market: today's rate, its history, and any option quotes."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from irmodels.curves.history import History
from irmodels.errors import BadInput
from irmodels.stats.correlation import ShockSeries
from storage.market.volatilities import read_fx_options
from tasks.ingest.as_of import Staleness, row_for
from tasks.ingest.quality import fx_warnings
from tasks.ingest.reading import Readings
from tasks.market import FEWEST_CHANGES
from tasks.run_file.schema import RunFile
from tasks.runtime.fingerprints import fingerprint

_FURTHEST_SPOT = 0.10  # in logs, from the history's last rate
_ROUNDED_SPOT = 1e-3


@dataclass(frozen=True)
class FxMarket:
    """In base units per unit of the currency. `history` has one column, the logarithm of the rate."""

    spot: float
    history: History | None
    options: dict[float, float]
    facts: list[list[str]]
    warnings: list[str]
    fingerprint: str

    @property
    def driver_series(self) -> ShockSeries | None:
        return ShockSeries(self.history.dates, self.history.rates) if self.history else None


def fx_market(run: RunFile, name: str, readings: Readings, as_of: date) -> FxMarket:
    own = run.currencies[name]
    settings = own.fx
    assert settings is not None
    power = -1 if settings.quote == "per_base" else 1
    spot, inverted = settings.spot, settings.inverts_spot
    if spot is None and "spot" in settings.fixed:
        spot, inverted = settings.fixed["spot"], False
    history, facts, warnings, corrections = None, [], [], []
    if series := readings.fx:
        facts += [["Understood", note] for note in series.remarks.notes]
        warnings += series.remarks.warnings
        known = series.values[series.dates <= np.datetime64(as_of)]
        if spot is None:
            try:
                row, stale = row_for(as_of, series.dates, Staleness.of_exchange_rate(run, name))
            except BadInput as refusal:
                raise BadInput(f"fx: {refusal}") from None
            spot, warnings = float(series.values[row]), warnings + stale
        elif len(known):
            last_rate = float(known[-1]) ** (power if not inverted else -power)
            if settings.spot and inverted and not settings.spot_quote and _is_reciprocal(spot, last_rate):
                inverted, corrections = False, ["spot is in base units"]
                warnings.append(
                    f"spot, {spot:g}, is one over the file's last rate, so it is read in base units, as summary.json "
                    "gives it. Add spot_quote: in_base to say so."
                )
            else:
                warnings += _spot_warnings(spot, last_rate)
        window = own.history
        first = settings.start or (window and window.start) or date.min
        last = min(settings.end or (window and window.end) or as_of, as_of)
        logs = History(series.dates, np.ones(1), power * np.log(series.values)[:, None])
        history = logs.between(np.datetime64(first), np.datetime64(last))
        if len(history.dates) > FEWEST_CHANGES and np.isfinite(history.changes()).sum() >= FEWEST_CHANGES:
            facts.append(["FX history", f"{len(history.dates):,} dates from {history.dates[0]} to {history.dates[-1]}"])
            warnings += fx_warnings(history)
        elif settings.given_sigma is None and settings.options is None:
            raise BadInput(
                f"fx: the window has {len(history.dates)} rate(s), and a volatility needs {FEWEST_CHANGES + 1} in a "
                "row. Widen start and end, or give sigma."
            )
        else:
            history = None
    assert spot is not None
    spot = 1 / spot if inverted else spot
    options: dict[float, float] = {}
    if settings.options and readings.fx_options:
        options, remarks = read_fx_options(readings.fx_options, settings.options.sheet, settings.options.units)
        facts += [["Understood", note] for note in remarks.notes]
        warnings += remarks.warnings
    base = run.base_currency
    facts.insert(0, ["Exchange rate", f"1 {name} = {spot:.6g} {base}; 1 {base} = {1 / spot:.6g} {name}"])
    key = fingerprint("ingest", settings, as_of, _used(readings, history, as_of), readings.fx_options, *corrections)
    return FxMarket(spot, history, options, facts, [f"fx: {warning}" for warning in warnings], key)


def _is_reciprocal(spot: float, last: float) -> bool:
    """Near parity a true rate is close to its reciprocal, so there the match must be all the closer."""
    gap, inverted_gap = abs(np.log(spot / last)), abs(np.log(spot * last))
    return bool(inverted_gap < min(gap / 100, _ROUNDED_SPOT))


def _spot_warnings(spot: float, last: float) -> list[str]:
    """Near parity, a rate that is upside down is still close to the right one."""
    gap, inverted_gap = abs(np.log(spot / last)), abs(np.log(spot * last))
    said = f"spot is {spot:g}, but the file's last rate is {last:g}."
    if inverted_gap < gap / 2:
        return [f"{said} It looks upside down: quote says how both are read, unless spot_quote is given."]
    return [said] if gap > _FURTHEST_SPOT else []


def _used(readings: Readings, history: History | None, as_of: date) -> list[object]:
    """The quotes that matter, as read, so that later rows leave the fingerprint alone."""
    if (series := readings.fx) is None:
        return []
    window = np.isin(series.dates, history.dates if history else [])
    return [series.dates[window], series.values[window], series.values[series.dates <= np.datetime64(as_of)][-1:]]
