"""Today as a cube knows it: the whole curves that its paths start from, and the market's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array, Dates
from irmodels.curves import Curve
from irmodels.errors import BadInput
from irmodels.exposure.cashflows import DISCOUNT_CURVE, present_values
from irmodels.exposure.dates import TimeMap
from tasks.exposure.products import Context
from tasks.exposure.source import SeriesKey, Source
from tasks.exposure.trades import Trade

_SAME_RATE = 1e-6  # a hundredth of a basis point, and far over float32's rounding


@dataclass(frozen=True)
class Today:
    """The cube's `times` and `dates` from today on, even if a selection has left today out.

    `start` has each series at time 0, and `curves` the whole curve that each series of rates starts from. `market`
    is the same object where the market's curve is that one, and None where it differs but was not recorded.
    """

    context: Context
    times: Array
    dates: Dates
    start: Mapping[SeriesKey, Array]
    curves: Mapping[SeriesKey, Curve]
    market: Mapping[SeriesKey, Curve | None]

    @classmethod
    def of(cls, source: Source) -> "Today":
        has_today = source.times[0] == 0
        times = np.union1d([0.0], source.times)
        dates = source.dates if has_today else np.append(np.datetime64(source.attributes["as_of"], "D"), source.dates)
        if len(times) < 2:
            raise BadInput("The cube has no time after today. Keep some when selecting.")
        start = source.first_values() if has_today else _recorded_start(source)
        if not all(np.isfinite(values).all() for values in start.values()):
            raise BadInput(f"Time 0 of {source.name} is not finite. If it is stored, run ratecube verify on it.")
        for name, spot in source.json("market_today").get("fx", {}).items():
            if np.isclose(start.get(("fx", name), np.nan), spot, rtol=_SAME_RATE, atol=0):
                start["fx", name] = np.array(spot)  # without float32's rounding
        currencies, primaries = source.labels("zero_rate"), source.json("primary_currencies")
        indices = {label: primaries[label] for variable, label in source.all_series if variable == "secondary_rate"}
        base = source.attributes["base_currency"] if "fx" in source.variables else None
        context = Context(currencies, base, indices, TimeMap.of(dates, times))

        recorded, curves, market = _recorded_curves(source), dict[SeriesKey, Curve](), {}
        for series in [*(("zero_rate", name) for name in currencies), *(("secondary_rate", name) for name in indices)]:
            model, own = recorded.get(series, (None, None))
            # Without a record, a secondary curve takes its shape from its currency's.
            shape = model or curves.get(("zero_rate", indices.get(series[1], ""))) or Curve.flat(0.0)
            curves[series] = _through(shape, source.tenors, start[series])
            market[series] = own if model else curves[series]
        return cls(context, times, dates, start, curves, market)

    def spot(self, currency: str) -> float:
        """In base units. Without exchange rates, every amount stays in its own currency."""
        return float(self.start.get(("fx", currency), 1.0))

    def series_of(self, currency: str) -> dict[int, SeriesKey]:
        """A currency's curves, by the numbers that cash flows use."""
        indices = enumerate(self.context.indices.items(), start=1)
        own = {number: ("secondary_rate", name) for number, (name, primary) in indices if primary == currency}
        return {DISCOUNT_CURVE: ("zero_rate", currency), **own}

    def values(self, trades: Sequence[Trade], on_market: bool) -> Array:
        """Each trade's value in base units: on the market's curves, or on those that the paths start from."""
        values = np.zeros(len(trades))
        for currency in self.context.currencies:
            legs = [(row, leg.flows) for row, own in enumerate(trades) for leg in own.legs if leg.currency == currency]
            curves = {
                number: (self.market[series] if on_market else None) or self.curves[series]
                for number, series in self.series_of(currency).items()
            }
            if legs:
                rows, books = zip(*legs, strict=True)
                np.add.at(values, list(rows), self.spot(currency) * present_values(books, curves))
        return values


def _recorded_curves(source: Source) -> dict[SeriesKey, tuple[Curve, Curve | None]]:
    """The model's whole curve and the market's, as far as the attributes have them."""
    recorded, curves = source.json("market_today"), dict[SeriesKey, tuple[Curve, Curve | None]]()
    for name, nodes in source.json("curves_today").items():
        model = Curve(**nodes)
        if name in recorded.get("curves", {}):
            market = Curve(**recorded["curves"][name])
            is_fitted = np.abs(market.zero(model.tenors) - model.rates).max() < _SAME_RATE
            curves["zero_rate", name] = market if is_fitted else model, market
        else:
            curves["zero_rate", name] = model, model if recorded or _starts_on_market(source, name) else None
    for name, nodes in recorded.get("secondary", {}).items():
        curves["secondary_rate", name] = (Curve(**nodes),) * 2
    return curves


def _starts_on_market(source: Source, currency: str) -> bool:
    """For a cube without `market_today`. A currency that was given no market has none to miss."""
    from tasks.models import MODELS

    settings = source.settings(currency)
    spec = MODELS.get(settings.get("model", {}).get("name"))
    return spec is None or spec.starts_on_market or not {"history", "curve"} & set(settings)


def _through(curve: Curve, tenors: Array, rates: Array) -> Curve:
    """The curve itself if it has those rates at the tenors, and else moved onto them."""
    if np.abs(gaps := rates - curve.zero(tenors)).max() < _SAME_RATE:
        return curve
    nodes = np.union1d(curve.tenors, tenors)
    return Curve(nodes, curve.zero(nodes) + np.interp(nodes, tenors, gaps))


def _recorded_start(source: Source) -> dict[SeriesKey, Array]:
    """Time 0 from the attributes, for a selection of times that left it out."""
    known: dict[SeriesKey, Array] = {
        own: curve.zero(source.tenors) for own, (curve, _) in _recorded_curves(source).items()
    }
    spots = {source.attributes.get("base_currency"): 1.0, **source.json("market_today").get("fx", {})}
    for name in source.labels("zero_rate"):
        known["deflator", name] = np.array(1.0)
        known |= {("fx", name): np.array(spots[name])} if name in spots else {}
    if any(series not in known for series in source.all_series if series[0] != "zero_rate_raw"):
        raise BadInput("The cube's attributes do not say all that it starts from. Keep time 0 when selecting times.")
    return known
