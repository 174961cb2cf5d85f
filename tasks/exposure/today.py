"""Today as a cube knows it: the whole curves that its paths start from, and the market's curves."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Dates
from irmodels.conventions.clock import Clock
from irmodels.curves import Curve
from irmodels.errors import BadInput
from irmodels.exposure.todays_market import CurveName, TodaysCurve, TodaysMarket
from storage.store.description import CubeDescription, RecordedMarket
from storage.store.path_blocks import SeriesKey
from tasks.exposure.option_context import OptionContext
from tasks.exposure.source import Source
from tasks.exposure.trade_row import TradeContext

_SAME_RATE = 1e-6  # a hundredth of a basis point, and far over float32's rounding


@dataclass(frozen=True)
class Today:
    """All that is needed to value trades at time 0 of a cube.

    `context` is what the cube offers its trades, with the market's curves wherever those are known. `start_of_paths`
    has the whole curves that the paths start from. `off_market` names those that are not the market's, and
    `unknown_market` those of them for which the cube does not record the market's curve.

    `times` and `dates` are the cube's, and begin with today even if a selection has left today out. `start` has the
    value of each series at time 0.
    """

    context: TradeContext
    start_of_paths: TodaysMarket
    off_market: frozenset[CurveName]
    unknown_market: frozenset[CurveName]
    times: Array
    dates: Dates
    start: Mapping[SeriesKey, Array]

    @classmethod
    def of(cls, source: Source) -> "Today":
        """Read from a cube its dates, and the curves and exchange rates on which it starts."""
        times = np.union1d([0.0], source.times)
        if len(times) < 2:
            raise BadInput("The cube has no time after today. Keep some when selecting.")
        dates = source.dates
        if not _has_time_zero(source):
            dates = np.append(np.datetime64(source.description.as_of, "D"), dates)
        clock = Clock.of(dates, times)

        start = _starting_values(source)
        index_currencies = {
            label: source.description.primary_currencies[label]
            for variable, label in source.all_series
            if variable == "secondary_rate"
        }
        names = [CurveName(currency) for currency in source.labels("zero_rate")]
        names += [CurveName(currency, index) for index, currency in index_currencies.items()]
        starting_curves = _starting_curves(source, start, index_currencies)
        pairs = {name: starting_curves[series_of(name)] for name in names}

        recorded = source.description.market_today
        clocks = {name: clock if _counts_actual_days(recorded, name) else None for name in names}
        model_curves = {name: TodaysCurve(pair.model, clocks[name]) for name, pair in pairs.items()}
        market_curves = {name: TodaysCurve(pair.market or pair.model, clocks[name]) for name, pair in pairs.items()}
        curve_indices = recorded.indices if recorded else {}
        spots = {currency: float(spot) for (variable, currency), spot in start.items() if variable == "fx"}
        if "fx" not in source.variables:
            spots = {}
        options = OptionContext.of(source.description, times)
        return cls(
            context=TradeContext(
                TodaysMarket(market_curves, spots), clock, _base_currency(source), curve_indices, options
            ),
            start_of_paths=TodaysMarket(model_curves, spots),
            off_market=frozenset(name for name, pair in pairs.items() if pair.market is not pair.model),
            unknown_market=frozenset(name for name, pair in pairs.items() if pair.market is None),
            times=times,
            dates=dates,
            start=start,
        )

    def path_scales(self) -> dict[SeriesKey, Array]:
        """Return the factors [time] that put risk-neutral deflators and exchange rates on the trades' clock.

        A model reads a curve of actual days at the cube's times, which are up to some days from the cube's dates.
        Trades read it at the dates. Scaled by these factors, the paths keep the trades' prices.
        """
        curves = {name.currency: curve for name, curve in self.start_of_paths.curves.items() if not name.secondary}
        if not any(curve.clock for curve in curves.values()):
            return {}
        ratios = {currency: curve.clock_ratios(self.times) for currency, curve in curves.items()}
        scales: dict[SeriesKey, Array] = {("deflator", currency): ratio for currency, ratio in ratios.items()}
        if self.context.base in ratios:
            scales |= {("fx", currency): ratio / ratios[self.context.base] for currency, ratio in ratios.items()}
        return scales


def series_of(curve: CurveName) -> SeriesKey:
    """Return the series of a cube that holds a curve's rates."""
    return ("secondary_rate", curve.secondary) if curve.secondary else ("zero_rate", curve.currency)


class _ModelAndMarketCurves(NamedTuple):
    """The curve that a series' paths start from, and the market's, which is None if it differs but is unknown."""

    model: Curve
    market: Curve | None


def _counts_actual_days(recorded: RecordedMarket | None, curve: CurveName) -> bool:
    if recorded is None or recorded.actual_days is None:
        return False
    if curve.secondary:
        return curve.secondary in recorded.actual_days["secondary"]
    return curve.currency in recorded.actual_days["curves"]


def _has_time_zero(source: Source) -> bool:
    return bool(source.times[0] == 0)


def _base_currency(source: Source) -> str | None:
    """Return the currency of the cube's exchange rates, or None if it has none."""
    if "fx" not in source.variables:
        return None
    if source.description.base_currency is None:
        raise BadInput("The cube has exchange rates, so it needs the attribute base_currency.")
    return source.description.base_currency


def _recorded_spots(description: CubeDescription) -> dict[str, float]:
    return description.market_today.spots if description.market_today else {}


def _starting_values(source: Source) -> dict[SeriesKey, Array]:
    """Return each series at time 0: from the cube's paths if they include it, and else from its attributes."""
    start = source.first_values() if _has_time_zero(source) else _recorded_starting_values(source)
    if not all(np.isfinite(values).all() for values in start.values()):
        raise BadInput(f"Time 0 of {source.name} is not finite. If it is stored, run ratecube verify on it.")

    # A recorded exchange rate is free of float32's rounding, but it is wrong if the user has since shifted the cube.
    for currency, spot in _recorded_spots(source.description).items():
        series = ("fx", currency)
        if series in start and np.isclose(start[series], spot, rtol=_SAME_RATE, atol=0):
            start[series] = np.array(spot)
    return start


def _recorded_starting_values(source: Source) -> dict[SeriesKey, Array]:
    """Return each series at time 0 from the cube's attributes, for a selection of times that left time 0 out."""
    description = source.description
    start = {series: pair.model.zero(source.tenors) for series, pair in _recorded_curves(description).items()}

    spots = dict(_recorded_spots(description))
    if description.base_currency:
        spots.setdefault(description.base_currency, 1.0)
    for currency in source.labels("zero_rate"):
        start["deflator", currency] = np.array(1.0)
        if currency in spots:
            start["fx", currency] = np.array(spots[currency])

    needed = [(variable, label) for variable, label in source.all_series if variable != "zero_rate_raw"]
    if any(series not in start for series in needed):
        raise BadInput("The cube's attributes do not say all that it starts from. Keep time 0 when selecting times.")
    return start


def _starting_curves(
    source: Source, start: Mapping[SeriesKey, Array], index_currencies: Mapping[str, str]
) -> dict[SeriesKey, _ModelAndMarketCurves]:
    """Return the whole curves of every series of rates. Each model curve passes through the cube's rates at time 0.

    Where the attributes record no curve, the paths are taken to start on the market.
    """
    recorded = _recorded_curves(source.description)

    def curves_of(series: SeriesKey, fallback_shape: Curve) -> _ModelAndMarketCurves:
        if series in recorded:
            model_curve = _shifted_through(recorded[series].model, source.tenors, start[series])
            return _ModelAndMarketCurves(model_curve, recorded[series].market)
        model_curve = _shifted_through(fallback_shape, source.tenors, start[series])
        return _ModelAndMarketCurves(model_curve, market=model_curve)

    flat = Curve.flat(0.0)
    curves = {}
    for currency in source.labels("zero_rate"):
        curves["zero_rate", currency] = curves_of(("zero_rate", currency), fallback_shape=flat)
    for index, currency in index_currencies.items():
        primary = curves.get(("zero_rate", currency))  # a selection may have left it out
        shape = primary.model if primary else flat
        curves["secondary_rate", index] = curves_of(("secondary_rate", index), fallback_shape=shape)
    return curves


def _recorded_curves(description: CubeDescription) -> dict[SeriesKey, _ModelAndMarketCurves]:
    """Return the model's whole curve and the market's for each series that the cube's attributes record."""
    curves = {("zero_rate", name): _recorded_currency_curves(description, name) for name in description.curves_today}
    if description.market_today:
        for index, curve in description.market_today.secondary_curves.items():
            curves["secondary_rate", index] = _ModelAndMarketCurves(model=curve, market=curve)
    return curves


def _recorded_currency_curves(description: CubeDescription, currency: str) -> _ModelAndMarketCurves:
    model_curve = description.curves_today[currency]
    if description.market_today is None:  # an older cube
        market_curve = model_curve if _starts_on_market(description, currency) else None
        return _ModelAndMarketCurves(model_curve, market_curve)

    market_curve = description.market_today.curves.get(currency)
    if market_curve is None:  # the currency was given no market, so its model misses none
        return _ModelAndMarketCurves(model_curve, market=model_curve)

    is_fitted = np.abs(market_curve.zero(model_curve.tenors) - model_curve.rates).max() < _SAME_RATE
    return _ModelAndMarketCurves(market_curve if is_fitted else model_curve, market_curve)


def _starts_on_market(description: CubeDescription, currency: str) -> bool:
    """Judge from the run file whether a currency's paths start on the market's curve.

    They are taken to, unless the currency was given a market and a model that is known not to fit it exactly.
    """
    from tasks.models import MODELS

    settings = description.currency(currency)
    spec = MODELS.get(settings.model_name) if settings.model_name else None
    return spec is None or spec.starts_on_market or not settings.has_market


def _shifted_through(curve: Curve, tenors: Array, rates: Array) -> Curve:
    """Return a curve shifted to have these rates at these tenors, or the same object if it already has them."""
    gaps = rates - curve.zero(tenors)
    if np.abs(gaps).max() < _SAME_RATE:
        return curve
    nodes = np.union1d(curve.tenors, tenors)
    return Curve(nodes, curve.zero(nodes) + np.interp(nodes, tenors, gaps))
