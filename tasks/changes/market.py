"""How the market moved between two runs: today's curves and exchange rates."""

import math
from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array, nearest
from irmodels.curves import Curve
from irmodels.periods import tenor_label
from tasks.changes.snapshot import Snapshot
from tasks.changes.texts import signed
from tasks.exhibits import percent
from tasks.findings import Exhibit, Table

_SHOWN_TENORS = (0, 0.25, 1, 2, 5, 10, 20, 30, np.inf)  # in years; the cubes' nearest tenors are shown


@dataclass(frozen=True)
class CurveMove:
    """One of today's curves in the old run and the new, and the `tenors` at which they are compared."""

    old: Curve
    new: Curve
    tenors: Array

    @property
    def moves(self) -> Array:
        return self.new.zero(self.tenors) - self.old.zero(self.tenors)

    @property
    def largest(self) -> float:
        """The size of the largest move of a zero rate."""
        return float(np.abs(self.moves).max())

    def of_forward(self, start: float, tenor: float) -> float:
        """Return the size of the move of one forward rate, which a risk-neutral model's paths follow."""
        return float(abs(self.new.forward_zero(start, tenor) - self.old.forward_zero(start, tenor)))


@dataclass(frozen=True)
class MarketMove:
    """The moves of what both runs have: `curves` by currency, `secondary` curves by name, and old and new `spots`."""

    curves: dict[str, CurveMove]
    secondary: dict[str, CurveMove]
    spots: dict[str, tuple[float, float]]

    @classmethod
    def between(cls, old: Snapshot, new: Snapshot) -> "MarketMove":
        tenors = np.union1d(old.tenors, new.tenors)
        currencies = [currency for currency in new.currencies if currency in old.currencies]
        curves = {currency: CurveMove(*_comparable_curves(old, new, currency), tenors) for currency in currencies}

        old_market = old.description.market_today
        new_market = new.description.market_today
        secondary = {}
        if old_market and new_market:
            for name, curve in new_market.secondary_curves.items():
                if name in old_market.secondary_curves:
                    secondary[name] = CurveMove(old_market.secondary_curves[name], curve, tenors)

        base = new.description.base_currency
        spots = {}
        if base and base == old.description.base_currency:
            spots = {name: (_spot(old, name), _spot(new, name)) for name in currencies if name != base}
        return cls(curves, secondary, spots)

    def of_spot(self, currency: str) -> float:
        """Return the size of the move of an exchange rate's logarithm."""
        old, new = self.spots[currency]
        return abs(math.log(new / old))

    def exhibit(self) -> Exhibit:
        """Tabulate the new zero rates and exchange rates, with their moves."""
        rows = []
        tables = []
        for name, curve in (self.curves | self.secondary).items():
            columns = sorted({nearest(curve.tenors, min(tenor, curve.tenors[-1])) for tenor in _SHOWN_TENORS})
            tenors = curve.tenors[columns]
            largest = int(np.abs(curve.moves).argmax())
            largest_text = f"{signed(1e4 * curve.moves[largest])} at {tenor_label(curve.tenors[largest])}"
            rows.append([f"{name} now", *(percent(rate, digits=3) for rate in curve.new.zero(tenors)), ""])
            rows.append([f"{name} move, bp", *(signed(1e4 * move) for move in curve.moves[columns]), largest_text])
            tables = [Table(columns=["Zero rates", *map(tenor_label, tenors), "Largest"], rows=rows)]

        spot_rows = [
            [name, f"{old:.6g}", f"{new:.6g}", f"{signed(100 * (new / old - 1), digits=2)}%"]
            for name, (old, new) in self.spots.items()
        ]
        if spot_rows:
            tables.append(Table(columns=["Exchange rate", "Old", "New", "Move"], rows=spot_rows))
        text = "" if tables else "The two runs have no currency in common."
        return Exhibit(section="changes", title="Today's market", text=text, tables=tables)


def _comparable_curves(old: Snapshot, new: Snapshot, currency: str) -> tuple[Curve, Curve]:
    """Return a currency's curve in both runs, from the best place in which both have recorded it."""
    old_curves = old.curves_today(currency)
    for source, curve in new.curves_today(currency).items():
        if source in old_curves:
            return old_curves[source], curve
    return old.curve_at_time_zero(currency), new.curve_at_time_zero(currency)


def _spot(run: Snapshot, currency: str) -> float:
    """Return today's exchange rate, which is where every path starts."""
    return float(run.arrays["fx"].read(0, [run.currencies.index(currency)], [0])[0, 0, 0])
