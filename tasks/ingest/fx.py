"""The market data of one exchange rate: today's rate, its history, and any option quotes.

A rate is *in base units* if it is the price of one unit of the currency in the run's base currency. It is *per base* if
it is the reciprocal.
"""

from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from irmodels.arrays import Array
from irmodels.curves.history import History
from irmodels.errors import BadInput
from storage.market.quotes import Quotes
from storage.market.volatilities import read_fx_options
from tasks.factors.market import FactorMarket, PastLevels, has_enough_levels
from tasks.ingest.as_of import Staleness, row_for
from tasks.ingest.quality import level_warnings
from tasks.ingest.reading import Readings
from tasks.market import FEWEST_CHANGES
from tasks.run_file.schema import CurrencySettings, RunFile, without_keys
from tasks.runtime.fingerprints import fingerprint
from tasks.settings.fx import FxSettings

# Both are distances between logarithms.
_FURTHEST_SPOT = 0.10  # a given spot that is further than this from the file's last rate draws a warning
_SPOT_ROUNDING = 1e-3  # a spot that is this close to a rate may be that rate, rounded

_CLOSER_IF_RECIPROCAL = 100  # a spot is taken for a rate's reciprocal only if it is this many times closer to that


@dataclass(frozen=True)
class _QuotedSpot:
    """Today's exchange rate, the way round that the run file or the file of rates gives it."""

    rate: float
    is_per_base: bool  # whether it counts units of the currency per base unit, and so must be inverted
    warnings: list[str] = field(default_factory=list)
    fingerprint_parts: list[str] = field(default_factory=list)  # marks a spot that is not read as `quote` says

    @property
    def in_base(self) -> float:
        """The rate in base units per unit of the currency."""
        return 1 / self.rate if self.is_per_base else self.rate


def fx_market(run: RunFile, name: str, readings: Readings, as_of: date) -> FactorMarket:
    """Gather the market data of the exchange rate of the currency `name`, which must have an `fx` block."""
    currency = run.currencies[name]
    settings = currency.fx
    assert settings is not None

    quoted_spot = _todays_spot(settings, readings.fx, as_of, Staleness.of_exchange_rate(run, name))
    spot = quoted_spot.in_base
    base = run.base_currency
    facts = [["Exchange rate", f"1 {name} = {spot:.6g} {base}; 1 {base} = {1 / spot:.6g} {name}"]]
    warnings = []

    past = None
    history = None
    if readings.fx:
        facts += [["Understood", note] for note in readings.fx.remarks.notes]
        warnings += readings.fx.remarks.warnings
        warnings += quoted_spot.warnings
        past = past_rates(readings.fx, currency)
        history = _usable_history(past.known_on(as_of), settings)
    if history:
        facts.append(["FX history", f"{len(history.dates):,} dates from {history.dates[0]} to {history.dates[-1]}"])
        warnings += level_warnings(history)

    options: dict[float, float] = {}
    if settings.options and readings.fx_options:
        options, remarks = read_fx_options(readings.fx_options, settings.options.sheet, settings.options.units)
        facts += [["Understood", note] for note in remarks.notes]
        warnings += remarks.warnings

    # An exchange rate that follows today's forwards has the fingerprint of the releases in which all did.
    inputs = [without_keys(settings, "drift"), as_of, _used_quotes(readings.fx, history, as_of), readings.fx_options]
    inputs += quoted_spot.fingerprint_parts
    if settings.follows_rates(run.measure == "risk neutral"):
        # Exchange rates from the same files are correlated by their daily changes.
        sharing_files = [
            other for other, block in run.currencies.items() if block.fx and block.fx.path == settings.path
        ]
        inputs += ["it follows the rates", sharing_files]
    return FactorMarket(
        spot=spot,
        past=past,
        options=options,
        facts=facts,
        warnings=[f"fx: {warning}" for warning in warnings],
        fingerprint=fingerprint("ingest", *inputs),
    )


def _todays_spot(settings: FxSettings, series: Quotes | None, as_of: date, staleness: Staleness) -> _QuotedSpot:
    """Return the spot that the run file gives, checked against the file's `series`, or else the file's on `as_of`."""
    if settings.spot is not None:
        spot = _QuotedSpot(settings.spot, is_per_base=settings.inverts_spot)
    elif "spot" in settings.fixed:
        spot = _QuotedSpot(settings.fixed["spot"], is_per_base=False)
    else:
        assert series is not None
        try:
            row, warnings = row_for(as_of, series.dates, staleness)
        except BadInput as refusal:
            raise refusal.within("fx") from None
        return _QuotedSpot(float(series.values[row]), is_per_base=settings.inverts_spot, warnings=warnings)

    if series is None:
        return spot
    return _checked_against_file(spot, settings, _rates_up_to(series, as_of))


def _checked_against_file(spot: _QuotedSpot, settings: FxSettings, rates_so_far: Array) -> _QuotedSpot:
    """Compare a spot from the run file with the last of the file's `rates_so_far`, and warn if the two disagree.

    summary.json gives the spot in base units. One that was pasted from there beside `quote: per_base` is recognised,
    and read in base units.
    """
    if not len(rates_so_far):
        return spot
    last_rate = float(rates_so_far[-1])
    if spot.is_per_base != (settings.quote == "per_base"):
        last_rate = last_rate**-1  # now it is the same way round as the spot

    if spot.is_per_base and not settings.spot_quote and _is_reciprocal(spot.rate, last_rate):
        warning = (
            f"spot, {spot.rate:g}, is one over the file's last rate, so it is read in base units, as summary.json "
            "gives it. Add spot_quote: in_base to say so."
        )
        return replace(spot, is_per_base=False, warnings=[warning], fingerprint_parts=["spot is in base units"])
    return replace(spot, warnings=_spot_warnings(spot.rate, last_rate))


def _is_reciprocal(spot: float, last_rate: float) -> bool:
    """Tell whether the spot is one over the file's last rate, but for rounding.

    Near parity any rate is close to its reciprocal, so the match must also be far closer than that with the rate.
    """
    gap = abs(np.log(spot / last_rate))
    gap_if_inverted = abs(np.log(spot * last_rate))
    return bool(gap_if_inverted < min(gap / _CLOSER_IF_RECIPROCAL, _SPOT_ROUNDING))


def _spot_warnings(spot: float, last_rate: float) -> list[str]:
    """Warn if the spot looks upside down, or lies far from the file's last rate.

    Near parity a rate that is upside down is still close to the right one, so the two are tested separately.
    """
    gap = abs(np.log(spot / last_rate))
    gap_if_inverted = abs(np.log(spot * last_rate))
    disagreement = f"spot is {spot:g}, but the file's last rate is {last_rate:g}."
    if gap_if_inverted < gap / 2:
        return [f"{disagreement} It looks upside down: quote says how both are read, unless spot_quote is given."]
    if gap > _FURTHEST_SPOT:
        return [disagreement]
    return []


def past_rates(series: Quotes, currency: CurrencySettings) -> PastLevels:
    """Return the logarithms of a currency's exchange rates in base units. Their window is by default the curves'."""
    settings = currency.fx
    assert settings is not None
    start = settings.start or (currency.history.start if currency.history else None)
    end = settings.end or (currency.history.end if currency.history else None)

    sign = -1 if settings.quote == "per_base" else 1
    placeholder_tenors = np.ones(1)
    logs = History(series.dates, placeholder_tenors, sign * np.log(series.values)[:, None])
    return PastLevels(logs, start, end, publisher=repr(settings.path))


def _usable_history(window: History, settings: FxSettings) -> History | None:
    """Return the window, or None if it is too short. That is refused if the volatility would have to come from it."""
    if has_enough_levels(window):
        return window
    if settings.given_sigma is None and settings.options is None:
        raise BadInput(
            f"fx: the window has {len(window.dates)} rate(s), and a volatility needs {FEWEST_CHANGES + 1} in a "
            "row. Widen start and end, or give sigma."
        )
    return None


def _used_quotes(series: Quotes | None, history: History | None, as_of: date) -> list[object]:
    """Return the part of the file that the fingerprint covers: the window as it was read, and the rate on `as_of`.

    So rows that are added to the file later leave the fingerprint alone.
    """
    if series is None:
        return []
    in_window = np.isin(series.dates, history.dates if history else [])
    return [series.dates[in_window], series.values[in_window], _rates_up_to(series, as_of)[-1:]]


def _rates_up_to(series: Quotes, as_of: date) -> Array:
    return series.values[series.dates <= np.datetime64(as_of)]
