"""The moves of the main quantiles between two cubes, and whether noise or the market's move explains each.

A move is *noise* if Monte Carlo error can account for it, and else *real*. It is a *jump* if it exceeds what the
market's move, a recalibration and noise together allow.

docs/comparing-days.md gives the rule, and the trial on real days that its constants rest on.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from irmodels.arrays import Array, nearest
from irmodels.periods import tenor_label
from irmodels.scenarios import SAME_TIME
from irmodels.stats.quantile_moves import QuantileMoves, noise_limit, quantile_moves
from tasks.changes.market import MarketMove
from tasks.changes.snapshot import MOST_PATHS, Snapshot
from tasks.changes.texts import ABSENT, basis_points, signed
from tasks.exhibits import percent, time_text
from tasks.findings import CheckStatus, Exhibit, Table

PROBABILITIES = np.array([0.01, 0.05, 0.5, 0.95, 0.99])
FALSE_ALARMS = 1e-3  # the chance that noise alone makes any move of a comparison count as real
_AT_5_PERCENT, _AT_MEDIAN, _AT_95_PERCENT = 1, 2, 3  # positions in PROBABILITIES
_TENORS = (0, 2, 10, 30)  # in years; the nearest that both cubes have are compared, so 0 stands for the shortest
_HORIZONS = (1, 10, np.inf)  # in years, likewise; infinity stands for the last
_SMALLEST_MOVE = 5e-6  # a twentieth of a basis point, which is not shown and is above the rounding of stored rates
_MARKET_MULTIPLE = 2  # how many times the market's move a quantile may move
_DAILY_SHARE_OF_WIDTH = 0.03  # of the range from 5% to 95%, by which a day's recalibration may move a quantile
_LARGEST_SHARE_OF_WIDTH = 0.15  # that share grows with the root of the days between the runs, up to this

MoveKind = Literal["unknown", "noise", "real", "jump"]
_MEANINGS: dict[MoveKind, str] = {"unknown": "not judged", "noise": "noise", "real": "real", "jump": "unexplained"}


@dataclass(frozen=True)
class MovedRate:
    """The quantiles of one rate at one horizon in both cubes. `market_move` is the size of the move that bears on it.

    For an exchange rate or an index, the quantiles are those of its logarithm.
    """

    currency: str
    name: str
    quantiles: QuantileMoves
    market_move: float
    is_logarithm: bool = False

    @property
    def moves(self) -> Array:
        return self.quantiles.new - self.quantiles.old

    @property
    def width(self) -> float:
        """The old range from 5% to 95%."""
        return float(self.quantiles.old[_AT_95_PERCENT] - self.quantiles.old[_AT_5_PERCENT])

    def level_text(self, quantile: float) -> str:
        return f"{math.exp(quantile):.4g}" if self.is_logarithm else percent(quantile)


@dataclass(frozen=True)
class QuantileChanges:
    """The main quantiles of two cubes that lie so many `business_days` apart, from so many `paths` of each."""

    rates: Sequence[MovedRate]
    business_days: int
    paths: tuple[int, int]

    @classmethod
    def between(cls, old: Snapshot, new: Snapshot, market: MarketMove) -> "QuantileChanges":
        rates = [rate for currency in market.curves for rate in _moved_rates(old, new, market, currency)]
        rates += _moved_indices(old, new)
        business_days = abs(int(np.busday_count(old.description.as_of, new.description.as_of)))
        return cls(rates, business_days, paths=(min(old.paths, MOST_PATHS), min(new.paths, MOST_PATHS)))

    def noise(self, rate: MovedRate) -> Array:
        """Return the most by which noise moves each quantile, or NaN where there are too few paths to know."""
        limit = noise_limit(len(self.rates) * len(PROBABILITIES), FALSE_ALARMS, rate.quantiles.paths_beyond)
        return np.maximum(limit * rate.quantiles.error, _SMALLEST_MOVE)

    def explained(self, rate: MovedRate) -> Array:
        """Return the most by which the market, a recalibration to it, and noise together move each quantile."""
        share = min(_DAILY_SHARE_OF_WIDTH * math.sqrt(max(self.business_days, 1)), _LARGEST_SHARE_OF_WIDTH)
        return _MARKET_MULTIPLE * rate.market_move + share * rate.width + self.noise(rate)

    def kinds(self, rate: MovedRate) -> list[MoveKind]:
        """Say what each of a rate's moves is."""
        sizes = np.abs(rate.moves)
        noise = self.noise(rate)
        conditions = [np.isnan(noise), sizes <= noise, sizes <= self.explained(rate)]
        return np.select(conditions, ["unknown", "noise", "real"], default="jump").tolist()

    def jumps(self) -> list[str]:
        """Return a sentence on the worst unexplained move of each currency that has any."""
        worst: dict[str, tuple[float, str]] = {}  # by currency: the move as a multiple of its limit, and its sentence
        for rate in self.rates:
            excesses = np.abs(rate.moves) / self.explained(rate)
            for column, kind in enumerate(self.kinds(rate)):
                if kind == "jump" and excesses[column] > worst.get(rate.currency, (0, ""))[0]:
                    sentence = (
                        f"{rate.currency}: the {PROBABILITIES[column]:.0%} quantile of the {rate.name} moved by "
                        f"{basis_points(rate.moves[column])}, which the market's move of "
                        f"{1e4 * rate.market_move:.1f} bp does not explain."
                    )
                    worst[rate.currency] = (excesses[column], sentence)
        return [sentence for _, sentence in worst.values()]

    def headline(self) -> str:
        """Say in a sentence how many of the moves are real."""
        kinds = [kind for rate in self.rates for kind in self.kinds(rate) if kind != "unknown"]
        real_count = len(kinds) - kinds.count("noise")
        if not self.rates:
            return "The cubes have no currency, tenor and horizon in common, so no quantiles are compared."
        if not kinds:
            return "There are too few paths to tell the quantiles' moves from noise."
        if not real_count:
            return f"None of the {len(kinds)} main quantiles moved by more than Monte Carlo noise."
        jump_count = kinds.count("jump")
        ending = f"does not explain {jump_count} of them" if jump_count else "explains them"
        return (
            f"{real_count} of the {len(kinds)} main quantiles moved by more than Monte Carlo noise, and the market's "
            f"move {ending}."
        )

    def exhibits(self) -> list[Exhibit]:
        """Tabulate the moves, with a table for each currency."""
        if not self.rates:
            return []
        old_paths, new_paths = self.paths
        counted = f"{new_paths:,}" if old_paths == new_paths else f"{old_paths:,} and {new_paths:,}"
        text = (
            f"Moves are in bp, ± one standard error, from the first {counted} paths. A star marks a move that is more "
            "than noise, and an exclamation mark one that the market's move does not explain."
        )
        if any(rate.is_logarithm for rate in self.rates):
            text += " An exchange rate's or index's moves are in bp of itself."
        currencies = dict.fromkeys(rate.currency for rate in self.rates)
        tables = [self._table(currency) for currency in currencies]
        return [Exhibit(section="changes", title="Quantiles", text=text, tables=tables)]

    def _table(self, currency: str) -> Table:
        rows = []
        marks: list[list[CheckStatus | None]] = []
        for rate in self.rates:
            if rate.currency != currency:
                continue
            kinds = self.kinds(rate)
            cells = [_move_text(*cell) for cell in zip(rate.moves, rate.quantiles.error, kinds, strict=True)]
            gravest = max(kinds, key=list(_MEANINGS).index)
            meaning = _MEANINGS[gravest] if rate.moves.any() else "none"
            rows.append([rate.name, rate.level_text(rate.quantiles.new[_AT_MEDIAN]), *cells, meaning])
            marks.append([None, None, *("warn" if kind == "jump" else None for kind in [*kinds, gravest])])
        columns = [currency, "Median now", *(f"{probability:.0%}" for probability in PROBABILITIES), "Move"]
        return Table(columns=columns, rows=rows, marks=marks)


def _move_text(move: float, error: float, kind: MoveKind) -> str:
    error_text = ABSENT if kind == "unknown" else f"{1e4 * error:.1f}"
    flag = {"real": "* ", "jump": "! "}.get(kind, "")
    return f"{flag}{signed(1e4 * move)} ± {error_text}"


def _moved_rates(old: Snapshot, new: Snapshot, market: MarketMove, currency: str) -> Iterator[MovedRate]:
    """Compare a currency's zero rates and its exchange rate, at the main tenors and horizons that both cubes have."""
    old_times, new_times = _main_points(old.times, new.times, _HORIZONS)
    old_tenors, new_tenors = _main_points(old.tenors, new.tenors, _TENORS)
    if not new_times:
        return
    horizons = new.times[new_times]
    curve = market.curves[currency]

    old_rates = old.first_paths("zero_rate", currency, old_times)
    new_rates = new.first_paths("zero_rate", currency, new_times)
    for old_column, new_column in zip(old_tenors, new_tenors, strict=True):
        tenor = new.tenors[new_column]
        for row, horizon in enumerate(horizons):
            quantiles = quantile_moves(old_rates[row, old_column], new_rates[row, new_column], PROBABILITIES)
            forward_move = curve.of_forward(horizon, tenor) if new.description.is_risk_neutral else 0.0
            name = f"{tenor_label(tenor)} rate after {time_text(horizon)}"
            yield MovedRate(currency, name, quantiles, market_move=max(curve.largest, forward_move))

    if currency in market.spots:
        old_logs = np.log(old.first_paths("fx", currency, old_times), dtype=float)
        new_logs = np.log(new.first_paths("fx", currency, new_times), dtype=float)
        drift_move = curve.largest + market.curves[str(new.description.base_currency)].largest
        for row, horizon in enumerate(horizons):
            quantiles = quantile_moves(old_logs[row], new_logs[row], PROBABILITIES)
            market_move = market.of_spot(currency) + horizon * drift_move
            name = f"exchange rate after {time_text(horizon)}"
            yield MovedRate(currency, name, quantiles, market_move, is_logarithm=True)


def _moved_indices(old: Snapshot, new: Snapshot) -> Iterator[MovedRate]:
    """Compare the indices that both cubes have, at the main horizons.

    One day's return or one month's prices can rightly move an index's whole fan, so no move of it counts as a jump.
    """
    old_times, new_times = _main_points(old.times, new.times, _HORIZONS)
    for name in new.description.index_currencies:
        if new_times and name in old.description.index_currencies:
            old_logs = np.log(old.first_paths("index_level", name, old_times), dtype=float)
            new_logs = np.log(new.first_paths("index_level", name, new_times), dtype=float)
            for row, horizon in enumerate(new.times[new_times]):
                quantiles = quantile_moves(old_logs[row], new_logs[row], PROBABILITIES)
                yield MovedRate(name, f"level after {time_text(horizon)}", quantiles, np.inf, is_logarithm=True)


def _main_points(old: Array, new: Array, wanted: Sequence[float]) -> tuple[list[int], list[int]]:
    """Return the indices, in each axis, of the shared points above 0 that are nearest to the wanted ones."""
    shared = np.array([point for point in new if point > 0 and np.abs(old - point).min() < SAME_TIME])
    if not len(shared):
        return [], []
    points = sorted({shared[nearest(shared, min(point, shared[-1]))] for point in wanted})
    return [nearest(old, point) for point in points], [nearest(new, point) for point in points]
