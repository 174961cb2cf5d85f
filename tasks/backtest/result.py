"""The results of a backtest, as backtest.json holds them, and the traffic lights that grade them."""

from collections.abc import Iterable, Sequence
from typing import Literal, TypeAlias

import numpy as np

from irmodels.arrays import Array
from irmodels.periods import period_label
from irmodels.stats.forecast_scores import BANDS, WALKS, coverage, pit_histogram
from tasks.backtest.forecasts import Scores
from tasks.backtest.series import BOOK_TITLES
from tasks.findings import Record
from tasks.settings.base import Vector

Light: TypeAlias = Literal["green", "amber", "red"]
BandWidth: TypeAlias = Literal["sound", "too narrow", "too wide"]

# The p-values under which a light turns amber and red. A sound model gets each light at most that often.
AMBER = 0.05
RED = 0.001
POOL = "all"  # the name of the series that pools the rates of all tenors

_LIGHTS_FROM_BEST = ("green", "amber", "red")
_BAND_90 = BANDS.index(0.90)
_BAND_98 = BANDS.index(0.98)
_TESTS_PER_CELL = 2 * len(BANDS)  # each band may be too narrow or too wide


class Cell(Record):
    """How the forecasts of one series fared at one horizon."""

    tenor: str  # the series: a rate's tenor, "all" for the pool of the rates, "slope", "swap", "gap" or "level"
    horizon: str
    forecasts: int  # the number that have an outcome. The pool counts those of each tenor
    coverage_90: float  # the share of outcomes inside the central 90% band
    coverage_98: float
    below_1: float  # the share of outcomes under the 1% quantile
    below_5: float
    above_95: float  # the share of outcomes over the 95% quantile
    above_99: float
    p_below: float  # the chance that a sound model has at least as many outcomes under its 5% quantile
    p_above: float  # the chance that it has at least as many over its 95% quantile
    loss: float  # the mean pinball loss
    loss_ratio: float | None  # the loss over a random walk's, or None if that is 0
    p_value: float  # the smallest p-value of either band being too narrow or too wide, times four for those four tests
    bands: BandWidth
    light: Light
    pit: Vector  # the share of outcomes in each tenth of their forecast distribution, from the lowest up


class CurrencyBacktest(Record):
    """The backtest of one model on one currency. An origin is a date on which a forecast was made."""

    model: str
    first_origin: str
    last_origin: str
    origins: int
    light: Light
    pooled: list[Cell]  # of the rates of all tenors together, one for each horizon
    cells: list[Cell]  # of each tenor's rate
    books: list[Cell] = []  # of the slope and the swap


class GapBacktest(Record):
    """The backtest of the gap between two currencies' rates at one `tenor`: the first currency's less the second's."""

    currencies: list[str]
    tenor: str
    first_origin: str
    last_origin: str
    origins: int
    light: Light
    cells: list[Cell]  # one for each horizon

    @property
    def name(self) -> str:
        """The pair's name, such as USD-EUR."""
        return "-".join(self.currencies)


class FactorBacktest(Record):
    """The backtest of an exchange rate, with a `name` such as EUR.fx, or of an index. `kind` says which, in words."""

    name: str
    kind: str
    first_origin: str
    last_origin: str
    origins: int
    light: Light
    cells: list[Cell]  # one for each horizon


class Backtest(Record):
    """The contents of backtest.json.

    `currencies` has the result of each currency's model in the run file, and `compared` those of any further models.
    `gaps` has the result of each pair of currencies, under the run file's models, and `factors` that of each exchange
    rate and index.
    """

    format_version: int = 1
    as_of: str
    output: str
    warnings: list[str]
    currencies: dict[str, CurrencyBacktest]
    compared: dict[str, list[CurrencyBacktest]] = {}
    gaps: list[GapBacktest] = []
    factors: list[FactorBacktest] = []

    def models_of(self, currency: str) -> list[CurrencyBacktest]:
        """Return the results of all models on one currency, starting with the run file's."""
        return [self.currencies[currency], *self.compared.get(currency, [])]


def judge_horizon(
    origins: Array, horizon: float, labels: Sequence[str], scores: Scores, walks: int = WALKS
) -> list[Cell]:
    """Judge the forecasts for one horizon, from their scores[origin, series].

    `origins` are the forecasts' times in years, and `labels` name the series, with the rates first. Returns a cell for
    each series that has outcomes, and last one for the pool of the rates. P-values come from so many random `walks`.
    """
    rate_labels = [label for label in labels if label not in BOOK_TITLES]
    rate_columns = slice(len(rate_labels))
    tested = coverage(origins, horizon, scores.ranks, pooled=rate_columns, walks=walks)

    cells = []
    for series, label in enumerate([*labels, POOL]):
        columns = rate_columns if label == POOL else series
        ranks = scores.ranks[:, columns]
        outcome_count = int(np.isfinite(ranks).sum())
        if outcome_count == 0:
            continue

        loss = scores.loss[:, columns]
        total_walk_loss = np.nansum(scores.random_walk_loss[:, columns])
        p_narrow = tested.p_narrow[:, series].min()
        p_wide = tested.p_wide[:, series].min()
        p_value = min(_TESTS_PER_CELL * min(p_narrow, p_wide), 1)
        too_narrow = p_narrow < p_wide
        cell = Cell(
            tenor=label,
            horizon=period_label(horizon),
            forecasts=outcome_count,
            coverage_90=tested.inside[_BAND_90, series],
            coverage_98=tested.inside[_BAND_98, series],
            below_1=tested.below[_BAND_98, series],
            below_5=tested.below[_BAND_90, series],
            above_95=tested.above[_BAND_90, series],
            above_99=tested.above[_BAND_98, series],
            p_below=tested.p_below[_BAND_90, series],
            p_above=tested.p_above[_BAND_90, series],
            loss=np.nanmean(loss),
            loss_ratio=np.nansum(loss) / total_walk_loss if total_walk_loss else None,
            p_value=p_value,
            bands=_band_width(p_value, too_narrow),
            light=light_of(p_value, too_narrow),
            pit=pit_histogram(ranks),
        )
        cells.append(cell)
    return cells


def judge_series(origins: Array, horizons: Array, label: str, scores: Sequence[Scores]) -> list[Cell]:
    """Judge one series from its scores [horizon, 1] at each origin. Returns a cell for each horizon with outcomes."""
    if not scores:
        return []
    scores_by_horizon = np.array(scores).transpose(2, 1, 0, 3)  # [horizon, field of Scores, origin, 1]
    cells = []
    for horizon, horizon_scores in zip(horizons, scores_by_horizon, strict=True):
        horizon_cells = judge_horizon(origins, horizon, [label], Scores(*horizon_scores))
        cells += [cell for cell in horizon_cells if cell.tenor == label]
    return cells


def _band_width(p_value: float, too_narrow: bool) -> BandWidth:
    if p_value >= AMBER:
        return "sound"
    return "too narrow" if too_narrow else "too wide"


def light_of(p_value: float, too_narrow: bool) -> Light:
    """Return the light of one test. Bands that are too wide overstate risk, not hide it, and are amber at worst."""
    if p_value >= AMBER:
        return "green"
    return "red" if p_value < RED and too_narrow else "amber"


def joint_light(cells: Sequence[Cell]) -> Light:
    """Return one light for several cells: the worst, once each p-value is multiplied by their number (Bonferroni)."""
    return worst_light(light_of(cell.p_value * len(cells), too_narrow=cell.bands == "too narrow") for cell in cells)


def worst_light(lights: Iterable[Light]) -> Light:
    """Return the worst of the lights, or green if there are none."""
    return max(lights, key=_LIGHTS_FROM_BEST.index, default="green")
