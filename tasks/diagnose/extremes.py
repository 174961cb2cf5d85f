"""The check that a real-world run's highest and lowest rates are believable."""

from typing import NamedTuple

import numpy as np

from irmodels.periods import tenor_label
from tasks.diagnose.currency_statistics import CurrencyStatistics
from tasks.exhibits import percent, time_text
from tasks.findings import Check, Findings, grade

_TAIL_PROBABILITY = 0.005
_FEWEST_PATHS_IN_TAIL = 10

# The tails' quantiles are plausible up to the higher of a fixed rate and a multiple of the highest rate on record...
_LOWEST_UPPER_LIMIT = 0.20
_MULTIPLE_OF_HIGHEST = 1.5
# ...and down to this far under both 0 and the lowest rate on record.
_MARGIN_UNDER_LOWEST = 0.03
_SINGLE_RATE_MULTIPLE = 3  # a single rate may go this many times as far as those limits


class _ExtremeRate(NamedTuple):
    """An extreme `rate`, with the `limit` of the plausible on its side of 0, and a `description` for the report."""

    description: str
    rate: float
    limit: float

    @property
    def severity(self) -> float:
        """The ratio of the rate to its limit, with NaN counting as the worst."""
        return np.nan_to_num(self.rate / self.limit, nan=np.inf)


def check_extremes(stats: CurrencyStatistics) -> Findings:
    """Return the check `extremes` of a real-world run. Its value is the largest ratio of an extreme rate to its limit.

    The check never fails, since what is believable is for the user to say.
    """
    if stats.plan.run.measure != "real world":
        return Findings()

    lower_limit, upper_limit = _plausible_range(stats)
    highest = stats.tally.highest
    lowest = stats.tally.lowest
    tail = float(np.clip(_FEWEST_PATHS_IN_TAIL / stats.path_count, _TAIL_PROBABILITY, 0.5))
    extremes = [
        _ExtremeRate(f"the highest of all rates is {percent(highest)}", highest, _SINGLE_RATE_MULTIPLE * upper_limit),
        _ExtremeRate(f"the lowest of all rates is {percent(lowest)}", lowest, _SINGLE_RATE_MULTIPLE * lower_limit),
        _most_extreme_quantile(stats, 1 - tail, upper_limit),
        _most_extreme_quantile(stats, tail, lower_limit),
    ]

    worst = max(extremes, key=lambda extreme: extreme.severity)
    ratio = float(worst.rate / worst.limit)
    detail = f"Of the extremes, {worst.description}, where {percent(worst.limit, 1)} is the limit of the plausible."
    if ratio > 1:
        detail += " Such paths can dominate a mean or a peak exposure."
    status = grade(worst.severity, warn_above=1)
    check = Check(name="extremes", currency=stats.name, status=status, value=ratio, limit=1, detail=detail)
    return Findings(checks=[check])


def _plausible_range(stats: CurrencyStatistics) -> tuple[float, float]:
    """Return the lower and upper limit for the tails' quantiles, from today's rates and any history."""
    rates_on_record = [stats.currency.model.initial_rates(stats.tenors)]
    if stats.currency.market.quoted:
        rates_on_record.append(stats.currency.market.quoted.rates)

    lower_limit = min(0, *map(np.nanmin, rates_on_record)) - _MARGIN_UNDER_LOWEST
    upper_limit = max(_LOWEST_UPPER_LIMIT, _MULTIPLE_OF_HIGHEST * max(map(np.nanmax, rates_on_record)))
    return lower_limit, upper_limit


def _most_extreme_quantile(stats: CurrencyStatistics, probability: float, limit: float) -> _ExtremeRate:
    """Return the quantile at the time and tenor where it goes furthest towards the limit, or past it."""
    quantiles, _ = stats.outcome.sketch.quantile(probability)  # [date, tenor], from histograms
    quantiles = np.nan_to_num(quantiles)
    date, column = np.unravel_index((quantiles / limit).argmax(), quantiles.shape)

    rate = quantiles[date, column]
    rate_name = f"{tenor_label(stats.tenors[column])} rate after {time_text(stats.outcome.times[date])}"
    return _ExtremeRate(f"the {probability:.1%} quantile of the {rate_name} is {percent(rate)}", rate, limit)
