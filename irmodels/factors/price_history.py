"""What a monthly price index's history says of inflation: its trend, its seasons, its surprises and its anchor.

Every estimate rests on changes over twelve months, or on distances from a year's average. So seasons do not disturb
it, a missing month only drops out, and a quarterly index serves too.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from irmodels.arrays import Array, Dates
from irmodels.conventions.dates import month_end
from irmodels.curves.history import History
from irmodels.factors.recent import recent_mean
from irmodels.stats.correlation import ShockSeries

FEWEST_MONTHS = 37
_FEWEST_SURPRISES = 4

# The trend is mostly the last twelve months' inflation (Atkeson and Ohanian), and partly that of recent years.
_LAST_YEARS_SHARE = 0.7
_HALF_LIFE_YEARS = 3.0  # of the weights on past inflation and on past surprises
_SEASON_MONTHS = 120  # seasons change, so they are taken from the last of the months only
_LONG_RUN_MONTHS = 360

# A calm past does not rule out a surprise, so this volatility is added to the observed one, in quadrature.
_UNSEEN_SIGMA = 0.008
# In the long run sigma is this multiple of the median surprise. Unlike the mean, the median ignores a few wild years.
_SIGMA_PER_MEDIAN_SURPRISE = 0.9

# A fall in prices is sudden if it exceeds both of these, beyond the usual change in its calendar month.
_SMALLEST_SUDDEN_FALL = 0.02
_SUDDEN_IN_USUAL_DEVIATIONS = 10

# The anchor lies half way between the history's averages and these, since decades can be unusual.
USUAL_INFLATION = 0.025
USUAL_SHORT_RATE = 0.035


@dataclass(frozen=True)
class PriceHistory:
    """A price index in consecutive months: each month's last day, and the log level, which is NaN if it is missing."""

    dates: Dates
    log_levels: Array

    @classmethod
    def of(cls, history: History) -> Self:
        """Spread a history of log levels, which has at most one in each month, over all months."""
        months = history.dates.astype("datetime64[M]")
        all_months = np.arange(months[0], months[-1] + 1)
        log_levels = np.full(len(all_months), np.nan)
        log_levels[(months - months[0]).astype(int)] = history.rates[:, 0]
        return cls(month_end(all_months), log_levels)

    @cached_property
    def inflation(self) -> Array:
        """The log change over the twelve months up to each month."""
        return _change_over(self.log_levels, 12)

    @cached_property
    def surprises(self) -> Array:
        """Each month's `inflation` less that of a year before."""
        return _change_over(self.inflation, 12)

    @property
    def is_long_enough(self) -> bool:
        return len(self.dates) >= FEWEST_MONTHS and np.isfinite(self.surprises).sum() >= _FEWEST_SURPRISES

    @property
    def latest_inflation(self) -> float:
        """The last `inflation` that is known."""
        return float(self.inflation[np.isfinite(self.inflation)][-1])

    @property
    def trend(self) -> float:
        recent_inflation = recent_mean(self.inflation, self.dates, _HALF_LIFE_YEARS)
        return _LAST_YEARS_SHARE * self.latest_inflation + (1 - _LAST_YEARS_SHARE) * recent_inflation

    @property
    def sigma_today(self) -> float:
        return float(np.sqrt(recent_mean(self.surprises**2, self.dates, _HALF_LIFE_YEARS) + _UNSEEN_SIGMA**2))

    @property
    def sigma(self) -> float:
        """The long-run standard deviation of a year's surprise."""
        sizes = np.abs(self.surprises[np.isfinite(self.surprises)])[-_LONG_RUN_MONTHS:]
        return float(np.hypot(_SIGMA_PER_MEDIAN_SURPRISE * np.median(sizes), _UNSEEN_SIGMA))

    @cached_property
    def seasons(self) -> Array:
        """The usual log change in each month from January on, beyond the trend. The twelve add up to 0."""
        months = np.arange(len(self.dates))
        is_known = np.isfinite(self.log_levels)
        bridged = np.interp(months, months[is_known], self.log_levels[is_known])  # only for the averages around gaps
        centred_year = np.array([0.5, *[1.0] * 11, 0.5]) / 12
        distances = (self.log_levels[6:-6] - np.convolve(bridged, centred_year, "valid"))[-_SEASON_MONTHS:]
        calendar_months = self._calendar_months[6:-6][-_SEASON_MONTHS:]

        seen_months = np.unique(calendar_months[np.isfinite(distances)])
        if not len(seen_months):
            return np.zeros(12)
        usual_distances = [np.nanmean(distances[calendar_months == month]) for month in seen_months]
        seasonal_levels = np.interp(np.arange(12), seen_months, usual_distances, period=12)
        return seasonal_levels - np.roll(seasonal_levels, 1)

    @cached_property
    def adjusted(self) -> History:
        """The known log levels, with the seasons taken out."""
        levels = self.log_levels - np.cumsum(self.seasons)[self._calendar_months]
        is_known = np.isfinite(levels)
        return History(self.dates[is_known], np.ones(1), levels[is_known, None])

    def driver_series(self) -> ShockSeries:
        """Return the running sum of each month's change in prices beyond its season and the last year's inflation."""
        months = np.arange(len(self.dates))
        has_inflation = np.isfinite(self.inflation)
        expected_changes = np.interp(months - 1, months[has_inflation], self.inflation[has_inflation]) / 12
        expected_levels = np.cumsum(expected_changes)[np.isfinite(self.log_levels)]
        return ShockSeries(self.adjusted.dates, self.adjusted.rates - expected_levels[:, None])

    def sudden_falls(self) -> dict[str, float]:
        """Return the log changes of the last 30 years that look like a change of the index's base, by month."""
        months = np.flatnonzero(np.isfinite(self.log_levels))
        months = months[months >= len(self.dates) - _LONG_RUN_MONTHS]
        changes = np.diff(self.log_levels[months])
        calendar_months = self._calendar_months[months[1:]]
        deviations = changes - [np.median(changes[calendar_months == month]) for month in calendar_months]

        least_fall = max(_SMALLEST_SUDDEN_FALL, _SUDDEN_IN_USUAL_DEVIATIONS * np.median(np.abs(deviations)))
        is_sudden = (deviations < -least_fall) & (changes < -_SMALLEST_SUDDEN_FALL)
        names = self.dates[months[1:]].astype("datetime64[M]").astype(str)
        return dict(zip(names[is_sudden].tolist(), changes[is_sudden].tolist(), strict=True))

    def anchor(self, rates: History | None) -> tuple[float, float]:
        """Return the usual inflation, and the short rate at which it holds, from the months that have both."""
        if rates is None:
            return USUAL_INFLATION, USUAL_SHORT_RATE
        has_rate = np.isfinite(rates.rates[:, 0])
        rate_dates = rates.dates[has_rate]
        has_both = np.isin(self.dates, month_end(rate_dates)) & np.isfinite(self.inflation)
        months = np.flatnonzero(has_both)[-_LONG_RUN_MONTHS:]
        if not len(months):
            return USUAL_INFLATION, USUAL_SHORT_RATE

        closing_rates = rates.rates[has_rate, 0][np.searchsorted(rate_dates, self.dates[months], side="right") - 1]
        mean_inflation = float(self.inflation[months].mean())
        return (mean_inflation + USUAL_INFLATION) / 2, (float(closing_rates.mean()) + USUAL_SHORT_RATE) / 2

    def naive_error(self, years: float) -> float:
        """Return the root mean square error, over this horizon, of forecasting that last year's inflation will last."""
        months = round(12 * years)
        if not 0 < months < len(self.dates):
            return np.nan
        errors = _change_over(self.log_levels, months)[months:] - years * self.inflation[:-months]
        errors = errors[np.isfinite(errors)]
        return float(np.sqrt(np.mean(errors**2))) if len(errors) >= _FEWEST_SURPRISES else np.nan

    @property
    def _calendar_months(self) -> Array:
        """Each month's place in its year, from 0 for January."""
        return self.dates.astype("datetime64[M]").astype(int) % 12


def _change_over(values: Array, months: int) -> Array:
    """Return each month's value less that of so many months before, and NaN for the first months."""
    changes = np.full(len(values), np.nan)
    changes[months:] = values[months:] - values[:-months]
    return changes
