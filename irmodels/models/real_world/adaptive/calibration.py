"""The adaptive model's parameters from history, by exponentially weighted averages.

They are estimated at key tenors that depend on the history alone, and so not on which tenors a run saves.
"""

import numpy as np

from irmodels.arrays import Array, nearest
from irmodels.curves import Curve
from irmodels.curves.history import History, complete_rows
from irmodels.errors import BadInput
from irmodels.models.real_world.adaptive import constants
from irmodels.models.real_world.adaptive.model import Adaptive, LevelReversion, rate_scale, root_scale
from irmodels.periods import DAYS_PER_CALENDAR_YEAR
from irmodels.stats.correlation import ShockSeries
from irmodels.stats.pca import principal_components

_WEEKS_A_YEAR = 52
_LONG_RUN_SHARE = 0.02  # of today's variance. It takes over where the last changes are old or missing
_DISTINCT_END = 1.2  # a quoted end this many times beyond the standard tenors is a key tenor too
_NO_VARIANCE = 1e-9


def at_key_tenors(quoted: History) -> History:
    """The window at the standard tenors, and the ends of the curve, that hold at least half of its weight."""
    weights = 0.5 ** (_ages(quoted, quoted.dates[-1]) / constants.LONG_HALF_LIFE)
    covered = quoted.tenors[2 * (weights @ np.isfinite(quoted.rates)) >= weights.sum()]
    if not len(covered):
        raise BadInput("no tenor has a rate on half of the window's dates. Choose a fuller window with start and end.")
    keys = constants.KEY_TENORS[(covered[0] <= constants.KEY_TENORS) & (covered[-1] >= constants.KEY_TENORS)]
    ends = [end for end in covered[[0, -1]] if (np.abs(np.log(keys / end)) > np.log(_DISTINCT_END)).all()]
    return quoted.at(np.union1d(keys, ends))


def window_years(history: History) -> float:
    return len(history.dates) / history.periods_per_year


def calibrate(history: History, curve: Curve, as_of: np.datetime64, shift: float | None = None) -> Adaptive:
    """`history` is at its key tenors. By default the shift is 2% more than the depth of the lowest negative rate."""
    lowest = min(float(np.nanmin(history.rates)), float(curve.rates.min()))
    shift = constants.SHIFT - min(lowest, 0) if shift is None else shift
    if lowest <= -shift:
        raise BadInput(f"the lowest rate is {lowest:.3%}, so the shift must be above {-lowest:g}. Raise it.")
    x, level = root_scale(history.rates, shift), nearest(history.tenors, constants.LEVEL_TENOR)
    ages, changes = _ages(history, as_of), history.changes(x)
    weights = 0.5 ** ((ages - ages[-1]) / constants.LONG_HALF_LIFE)
    weekly = _weekly(changes, history)
    variance = _mean(weekly**2, weights[1:])
    spreads = np.array([_mean(x - x[:, [level]], own) for own in (weights, np.ones(len(x)))])
    if not np.isfinite([variance, *spreads]).all() or variance[level] == 0:
        raise BadInput("the rates never move in the window, or have too many gaps. Choose another with start and end.")
    today = _todays_variance(weekly, ages[1:], variance, history)

    typical = max(1 - window_years(history) / constants.AMPLE_YEARS, 0) ** 2
    variance += typical * np.maximum(constants.TYPICAL_SIGMA**2 - variance, 0)
    shape = constants.typical_shape(history.tenors)
    spreads += typical * (shape - shape[level] - spreads)
    return Adaptive(
        curve=curve,
        tenors=history.tenors,
        level_tenor=float(history.tenors[level]),
        shift=shift,
        lower_bound=max(min(constants.LOWER_BOUND, lowest), -shift),
        sigma_today=constants.VOLATILITY_MARGIN * np.sqrt(today),
        sigma=constants.VOLATILITY_MARGIN * np.sqrt(variance),
        trend=_trend(changes / np.sqrt(history.periods_per_year), ages[1:], history.tenors),
        spread_today=spreads[0],
        spread=spreads[1],
        loadings=_loadings(weekly, weights[1:], level, nearest(history.tenors, constants.SLOPE_TENOR)),
        reversion=_reversion(x[:, level], weights, float(curve.zero(history.tenors[level])), shift),
    )


def driver_series(model: Adaptive, quoted: History) -> ShockSeries:
    """History as the five drivers, made uncorrelated in their order. The last adds up the size of the level's moves."""
    history = quoted.at(model.tenors)
    x, level = (
        root_scale(np.maximum(history.rates, -model.shift), model.shift),
        nearest(model.tenors, model.level_tenor),
    )
    counts = np.isfinite(x).sum(axis=0)
    full = counts >= 0.99 * counts[level]
    rates = x[:, full] @ np.linalg.pinv((model.loadings * model.sigma)[:, full], rcond=1e-6)
    sizes = np.abs(history.changes(x)[:, level])
    sizes = np.append(0, np.nancumsum(sizes - np.nanmean(sizes)))
    levels = np.column_stack([x[:, level], rates[:, 1:], sizes])
    moves = complete_rows(_weekly(np.diff(levels, axis=0), history))
    for driver in range(1, levels.shape[1]):
        before = moves[:, driver].var()
        shared = np.linalg.lstsq(moves[:, :driver], moves[:, driver])[0]
        for values in (levels, moves):
            values[:, driver] -= values[:, :driver] @ shared
        if moves[:, driver].var() <= _NO_VARIANCE * before:
            levels[:, driver] = moves[:, driver] = 0
    return ShockSeries(history.dates, levels)


def _ages(history: History, today: np.datetime64) -> Array:
    return (today - history.dates).astype(float) / DAYS_PER_CALENDAR_YEAR


def _mean(values: Array, weights: Array) -> Array:
    """Of each column, over the rows where it has a value."""
    with np.errstate(invalid="ignore"):
        return (weights @ np.nan_to_num(values)) / (weights @ np.isfinite(values))


def _weekly(changes: Array, history: History) -> Array:
    """Overlapping weekly changes, scaled to a year. Daily ones would count stale and noisy quotes as volatility."""
    days = max(round(history.periods_per_year / _WEEKS_A_YEAR), 1)

    def over_a_week(values: Array) -> Array:
        sums = np.cumsum(values, axis=0)
        return np.vstack([sums[:days], sums[days:] - sums[:-days]])

    counts = over_a_week(np.isfinite(changes).astype(float))
    return over_a_week(np.nan_to_num(changes)) / np.sqrt(np.where(counts > 0, counts, np.nan))


def _todays_variance(weekly: Array, ages: Array, long_run: Array, history: History) -> Array:
    half_life = max(constants.RECENT_HALF_LIFE, constants.RECENT_HALF_LIFE_OBSERVATIONS / history.periods_per_year)
    weights = 0.5 ** (ages / half_life) * np.log(2) / (half_life * history.periods_per_year)
    return _mean(np.vstack([weekly**2, long_run]), np.append(weights, _LONG_RUN_SHARE))


def _trend(changes: Array, ages: Array, tenors: Array) -> Array:
    """The model's own trend equation, run over past changes."""
    response = constants.TREND_DISCOUNT * constants.trend_response(tenors)
    forgetting = constants.TREND_DISCOUNT * constants.TREND_DECAY + response
    return response * np.nansum(np.exp(-np.outer(ages, forgetting)) * changes, axis=0)


def _loadings(weekly: Array, weights: Array, level: int, slope: int) -> Array:
    """[driver, tenor], each column of length 1.

    The first driver is the level's shock, and the second is the rest of the slope tenor's, so those two have
    history's correlation exactly. The others are principal components of what remains.
    """
    present, values = np.isfinite(weekly).astype(float), np.nan_to_num(weekly)
    squares = (values**2).T * weights @ present  # each pair is taken on its own common dates
    scale = np.sqrt(squares * squares.T)
    rest = np.divide(values.T * weights @ values, scale, out=np.zeros(scale.shape), where=scale > 0)
    loadings = np.zeros((constants.RATE_DRIVERS, len(rest)))
    for driver, key in enumerate((level, slope)):
        if rest[key, key] > _NO_VARIANCE:
            loadings[driver] = rest[key] / np.sqrt(rest[key, key])
            rest = rest - np.outer(loadings[driver], loadings[driver])
    components = principal_components(rest)
    for driver, value, vector in zip((2, 3), components.eigenvalues, components.loadings, strict=False):
        loadings[driver] = np.sqrt(value) * vector if value > _NO_VARIANCE else 0
    loadings[0, ~loadings.any(axis=0)] = 1  # a rate that never moved
    return (loadings / np.linalg.norm(loadings, axis=0)).round(12) + 0.0  # so that a zero reads as one


def _reversion(x: Array, weights: Array, today: float, shift: float) -> LevelReversion:
    mean = _mean(x, weights)
    usual_high = float(rate_scale(mean + np.sqrt(_mean((x - mean) ** 2, weights)), shift))
    level = mean + constants.NEUTRAL_WEIGHT * (root_scale(constants.NEUTRAL_RATE, shift) - mean)
    return LevelReversion(
        level=float(rate_scale(level, shift)),
        low=constants.LOW_LEVEL,
        high=max(constants.HIGH_LEVEL, usual_high, today),
        kappa=constants.LEVEL_SPEED,
        kappa_low=constants.LOW_SPEED,
        kappa_high=constants.HIGH_SPEED,
    )
