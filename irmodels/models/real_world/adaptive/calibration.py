"""Estimating the adaptive model's parameters from history, by exponentially weighted averages.

The model moves x = 2 sqrt(rate + shift). The level is x at the tenor nearest ten years, and a tenor's spread is its x
less the level. Parameters are estimated at key tenors that depend on the history alone, and so not on which tenors a
run saves.
"""

from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, nearest
from irmodels.curves import Curve
from irmodels.curves.history import History, complete_rows
from irmodels.errors import BadInput
from irmodels.models.real_world.adaptive import constants
from irmodels.models.real_world.adaptive.model import Adaptive, LevelReversion, rate_scale, root_scale
from irmodels.models.real_world.adaptive.revised import RevisedAdaptive, local_volatility
from irmodels.periods import DAYS_PER_CALENDAR_YEAR
from irmodels.stats.correlation import ShockSeries
from irmodels.stats.pca import principal_components

_WEEKS_PER_YEAR = 52
_LONG_RUN_WEIGHT = 0.02  # of the long-run variance in today's, where the recent changes together weigh about 1
_DISTINCT_END = 1.2  # an end of the curve is a key tenor too, if it is this factor away from every standard one
_FULL_SHARE = 0.99  # of the level's dates, which a tenor must have to help in recovering the drivers
_NO_VARIANCE = 1e-9  # a share of variance that is only rounding


class _Revision(NamedTuple):
    """What calibration takes from a revision: the model's class, and the constants that differ."""

    model_class: type[Adaptive]
    volatility_margin: float
    lower_bound: float
    low_level: float


_REVISIONS = {
    1: _Revision(Adaptive, constants.VOLATILITY_MARGIN, constants.LOWER_BOUND, constants.LOW_LEVEL),
    2: _Revision(
        RevisedAdaptive, constants.REVISED_VOLATILITY_MARGIN, constants.REVISED_LOWER_BOUND, constants.REVISED_LOW_LEVEL
    ),
}


def at_key_tenors(quoted: History) -> History:
    """Interpolate a history to the key tenors: the standard ones that it spans, and its own two ends.

    A quoted tenor counts only if it has rates on half of the dates, with recent dates weighing more.
    """
    weights = 0.5 ** (_ages(quoted, quoted.dates[-1]) / constants.LONG_HALF_LIFE)
    weight_with_rates = weights @ np.isfinite(quoted.rates)
    covered = quoted.tenors[2 * weight_with_rates >= weights.sum()]
    if not len(covered):
        raise BadInput("no tenor has a rate on half of the window's dates. Choose a fuller window with start and end.")

    shortest, longest = covered[0], covered[-1]
    standard = constants.KEY_TENORS[(shortest <= constants.KEY_TENORS) & (longest >= constants.KEY_TENORS)]
    ends = [end for end in (shortest, longest) if (np.abs(np.log(standard / end)) > np.log(_DISTINCT_END)).all()]
    return quoted.at(np.union1d(standard, ends))


def window_years(history: History) -> float:
    """Return how many years of observations a history holds, without its long gaps."""
    return len(history.dates) / history.periods_per_year


def calibrate(
    history: History,
    curve: Curve,
    as_of: np.datetime64,
    shift: float | None = None,
    revision: int = constants.LATEST_REVISION,
) -> Adaptive:
    """Fit the model to a history that stands at its key tenors, and start it on the `curve` of the day `as_of`.

    By default the shift is 2% more than the depth of the lowest negative rate.
    """
    lowest_rate = min(float(np.nanmin(history.rates)), float(curve.rates.min()))
    if shift is None:
        shift = constants.SHIFT - min(lowest_rate, 0)
    if lowest_rate <= -shift:
        raise BadInput(f"the lowest rate is {lowest_rate:.3%}, so the shift must be above {-lowest_rate:g}. Raise it.")

    x = root_scale(history.rates, shift)
    level_column = nearest(history.tenors, constants.LEVEL_TENOR)
    slope_column = nearest(history.tenors, constants.SLOPE_TENOR)
    level_tenor = float(history.tenors[level_column])
    ages = _ages(history, as_of)
    weights = 0.5 ** ((ages - ages[-1]) / constants.LONG_HALF_LIFE)

    # A change has the age and the weight of the date on which it ends, hence [1:].
    annualised_changes = history.changes(x)
    weekly_changes = _weekly_changes(annualised_changes, history)
    past_factors = _past_local_volatility(x, level_column, shift)[:-1] if revision > 1 else 1.0
    weekly_shocks = weekly_changes / past_factors
    # Years at the bound stay calm in the long-run figure. Scaled up, they would overstate all later volatility.
    long_run_variance = _weighted_mean((weekly_changes / np.maximum(past_factors, 1)) ** 2, weights[1:])

    past_spreads = x - x[:, [level_column]]
    recent_spread = _weighted_mean(past_spreads, weights)
    long_run_spread = _weighted_mean(past_spreads, np.ones(len(x)))
    has_all_estimates = np.isfinite([long_run_variance, recent_spread, long_run_spread]).all()
    if not has_all_estimates or long_run_variance[level_column] == 0:
        raise BadInput("the rates never move in the window, or have too many gaps. Choose another with start and end.")
    todays_variance = _todays_variance(weekly_shocks, ages[1:], long_run_variance, history)

    # A short window says little of the long run, so it leans on typical values. That never lowers a volatility.
    typical_weight = max(1 - window_years(history) / constants.AMPLE_YEARS, 0) ** 2
    long_run_variance += typical_weight * np.maximum(constants.TYPICAL_SIGMA**2 - long_run_variance, 0)
    typical_shape = constants.typical_shape(history.tenors)
    typical_spread = typical_shape - typical_shape[level_column]
    recent_spread += typical_weight * (typical_spread - recent_spread)
    long_run_spread += typical_weight * (typical_spread - long_run_spread)

    plain_changes = annualised_changes / np.sqrt(history.periods_per_year)
    model_class, volatility_margin, lower_bound, low_level = _REVISIONS[revision]
    return model_class(
        curve=curve,
        tenors=history.tenors,
        level_tenor=level_tenor,
        shift=shift,
        lower_bound=max(min(lower_bound, lowest_rate), -shift),
        sigma_today=volatility_margin * np.sqrt(todays_variance),
        sigma=volatility_margin * np.sqrt(long_run_variance),
        trend=_todays_trend(plain_changes, ages[1:], history.tenors),
        spread_today=recent_spread,
        spread=long_run_spread,
        loadings=_loadings(weekly_shocks, weights[1:], level_column, slope_column),
        reversion=_level_reversion(x[:, level_column], weights, float(curve.zero(level_tenor)), shift, low_level),
    )


def driver_series(model: Adaptive, quoted: History) -> ShockSeries:
    """Return a history of the model's five drivers, each made uncorrelated with those before it.

    The first is the level, and the next three best explain the curve through the loadings. The fifth drives volatility,
    and adds up how much larger than usual the level's moves were.
    """
    history = quoted.at(model.tenors)
    x = root_scale(np.maximum(history.rates, -model.shift), model.shift)
    level_column = nearest(model.tenors, model.level_tenor)

    dates_per_tenor = np.isfinite(x).sum(axis=0)
    full = dates_per_tenor >= _FULL_SHARE * dates_per_tenor[level_column]
    rate_drivers = x[:, full] @ np.linalg.pinv((model.loadings * model.sigma)[:, full], rcond=1e-6)

    move_sizes = np.abs(history.changes(x)[:, level_column])
    volatility_driver = np.append(0, np.nancumsum(move_sizes - np.nanmean(move_sizes)))

    drivers = np.column_stack([x[:, level_column], rate_drivers[:, 1:], volatility_driver])
    _decorrelate(drivers, history)
    return ShockSeries(history.dates, drivers)


def _past_local_volatility(x: Array, level_column: int, shift: float) -> Array:
    """Return the factor [date, tenor] by which revision 2 would have scaled the shocks that followed each date.

    The soft lower bound of a date is the one that a calibration on that date would have given.
    """
    lowest_so_far = np.fmin.accumulate(np.fmin.reduce(x, axis=1))
    bound = np.fmin(lowest_so_far, root_scale(max(constants.REVISED_LOWER_BOUND, -shift), shift))
    return local_volatility(x, np.nan_to_num(x[:, [level_column]]), bound[:, None], shift)


def _decorrelate(drivers: Array, history: History) -> None:
    """Take from each column of drivers[date, driver], in place, what those before it explain of its weekly changes.

    A column of which nothing is left becomes 0.
    """
    moves = complete_rows(_weekly_changes(np.diff(drivers, axis=0), history))
    for driver in range(1, drivers.shape[1]):
        variance_before = moves[:, driver].var()
        slopes = np.linalg.lstsq(moves[:, :driver], moves[:, driver])[0]
        drivers[:, driver] -= drivers[:, :driver] @ slopes
        moves[:, driver] -= moves[:, :driver] @ slopes
        if moves[:, driver].var() <= _NO_VARIANCE * variance_before:
            drivers[:, driver] = 0
            moves[:, driver] = 0


def _ages(history: History, today: np.datetime64) -> Array:
    """Return the years from each date of the history to `today`."""
    return (today - history.dates).astype(float) / DAYS_PER_CALENDAR_YEAR


def _weighted_mean(values: Array, weights: Array) -> Array:
    """Return the weighted mean of each column, over the rows where it has a value. An empty column gives NaN."""
    with np.errstate(invalid="ignore"):
        return (weights @ np.nan_to_num(values)) / (weights @ np.isfinite(values))


def _weekly_changes(changes: Array, history: History) -> Array:
    """Sum changes[date, column] over the week up to each date, and scale each sum back to the size of one change.

    Daily changes would count stale and noisy quotes as volatility. Weekly or monthly changes stay as they are.
    """
    rows_per_week = max(round(history.periods_per_year / _WEEKS_PER_YEAR), 1)

    def sum_over_week(values: Array) -> Array:
        running_sums = np.cumsum(values, axis=0)
        return np.vstack([running_sums[:rows_per_week], running_sums[rows_per_week:] - running_sums[:-rows_per_week]])

    counts = sum_over_week(np.isfinite(changes).astype(float))
    return sum_over_week(np.nan_to_num(changes)) / np.sqrt(np.where(counts > 0, counts, np.nan))


def _todays_variance(weekly_changes: Array, ages: Array, long_run_variance: Array, history: History) -> Array:
    """Return each tenor's annual variance today, from its squared changes of the last few months.

    The long-run variance joins in with a small weight, and so takes over where the last changes are old or missing.
    """
    half_life = max(constants.RECENT_HALF_LIFE, constants.RECENT_HALF_LIFE_OBSERVATIONS / history.periods_per_year)
    weights = 0.5 ** (ages / half_life) * np.log(2) / (half_life * history.periods_per_year)
    return _weighted_mean(np.vstack([weekly_changes**2, long_run_variance]), np.append(weights, _LONG_RUN_WEIGHT))


def _todays_trend(changes: Array, ages: Array, tenors: Array) -> Array:
    """Return each tenor's trend today, by running the model's trend equation over past changes[date, tenor] of x."""
    response = constants.TREND_DISCOUNT * constants.trend_response(tenors)
    # Part of each change was the trend itself and no shock, so changes are forgotten faster than a trend decays.
    forgetting_speed = constants.TREND_DISCOUNT * constants.TREND_DECAY + response
    return response * np.nansum(np.exp(-np.outer(ages, forgetting_speed)) * changes, axis=0)


def _loadings(weekly_changes: Array, weights: Array, level_column: int, slope_column: int) -> Array:
    """Return each tenor's loadings [driver, tenor] on the four rate drivers, scaled to length 1.

    The first driver is the level's shock, and the second is the rest of the slope tenor's, so those two tenors have
    history's correlation exactly. The other drivers are principal components of what remains.
    """
    unexplained = _weighted_correlation(weekly_changes, weights)
    loadings = np.zeros((constants.RATE_DRIVERS, len(unexplained)))
    for driver, column in enumerate((level_column, slope_column)):
        if unexplained[column, column] > _NO_VARIANCE:
            loadings[driver] = unexplained[column] / np.sqrt(unexplained[column, column])
            unexplained = unexplained - np.outer(loadings[driver], loadings[driver])

    components = principal_components(unexplained)
    for driver, variance, direction in zip((2, 3), components.eigenvalues, components.loadings, strict=False):
        if variance > _NO_VARIANCE:
            loadings[driver] = np.sqrt(variance) * direction

    never_moved = ~loadings.any(axis=0)
    loadings[0, never_moved] = 1
    unit_loadings = loadings / np.linalg.norm(loadings, axis=0)
    return unit_loadings.round(12) + 0.0  # so that a zero is reported as 0.0, and not as 1e-17 or -0.0


def _weighted_correlation(changes: Array, weights: Array) -> Array:
    """Return the weighted correlation, about 0, of the columns of changes[date, tenor].

    Each pair is taken on the dates that both have. A column that never moves has zeros, even on the diagonal.
    """
    is_present = np.isfinite(changes).astype(float)
    filled = np.nan_to_num(changes)
    products = filled.T * weights @ filled
    squares = (filled**2).T * weights @ is_present  # [i, j] sums the squares of i on the dates that j has
    scale = np.sqrt(squares * squares.T)
    return np.divide(products, scale, out=np.zeros(scale.shape), where=scale > 0)


def _level_reversion(
    past_levels: Array, weights: Array, todays_rate: float, shift: float, low: float
) -> LevelReversion:
    """Return the pull on the level, from its past values in x and its rate today.

    The long-run level lies between the past mean and the neutral rate. The range's high end is raised to today's rate,
    and to one standard deviation over the past mean, if those are higher than the usual end.
    """
    mean = _weighted_mean(past_levels, weights)
    deviation = np.sqrt(_weighted_mean((past_levels - mean) ** 2, weights))
    past_high_rate = float(rate_scale(mean + deviation, shift))

    neutral_level = root_scale(constants.NEUTRAL_RATE, shift)
    long_run_level = mean + constants.NEUTRAL_WEIGHT * (neutral_level - mean)
    return LevelReversion(
        level=float(rate_scale(long_run_level, shift)),
        low=low,
        high=max(constants.HIGH_LEVEL, past_high_rate, todays_rate),
        kappa=constants.LEVEL_SPEED,
        kappa_low=constants.LOW_SPEED,
        kappa_high=constants.HIGH_SPEED,
    )
