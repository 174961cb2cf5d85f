"""Stress scenarios as a model of one step. `ratecube stress` puts it in place of each currency's model.

The step is ten business days long. Its covariance is that of daily returns in a stressed *window* of history.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np

from irmodels.arrays import Array, Mask, Stored
from irmodels.curves.short_history import complete_rows, extended_covariance
from irmodels.errors import BadInput
from irmodels.model import Model
from irmodels.models.real_world.stress import DAYS, Returns, Stress, daily_returns
from irmodels.periods import tenor_label
from irmodels.stats.correlation import ShockSeries
from irmodels.stats.pca import principal_components
from tasks.findings import INK, Chart, Exhibit, Findings, Line, Table
from tasks.market import Market
from tasks.models.spec import Fit, Measure, ModelSpec, Outcome
from tasks.settings.base import Matrix, Settings, Tenors

_SHARED_DRIVERS = 3  # the components that are correlated between currencies; a window has too few weeks for more
# A ten-day return whose standard deviation is above the first gets a warning, and above the second is refused.
_WARNED_DEVIATION = 0.5
_REFUSED_DEVIATION = 1.0
_CHARTED_BANDS = ((0.001, 0.999), (0.01, 0.99))


class StressParameters(Settings):
    """The parameters of the stress scenarios.

    `exposure` has a column for each of the `tenors`. Each row is a principal component of the daily returns, times its
    standard deviation.
    """

    tenors: Tenors
    exposure: Matrix


class StressSpec(ModelSpec):
    """The settings of the stress scenarios. `unused` names the keys of the run file that they leave out."""

    description = "Lee's correlated ten-day returns, with gamma-mixed fat tails"
    report_title = "Stress scenarios"
    makes_forecasts = False

    name: Literal["stress"] = "stress"
    parameters: StressParameters | None = None
    returns: Returns = "absolute"
    zero_floor: bool = False
    unused: list[str] = []

    @property
    def measure(self) -> Measure:
        return "real world"

    def calibrate(self, market: Market) -> Fit:
        """Take the exposure from the covariance of the window's daily returns."""
        history = market.require_history()
        returns = daily_returns(history, self.returns)
        components = principal_components(extended_covariance(returns, history.short))
        exposure = components.loadings * np.sqrt(components.eigenvalues)[:, None]

        warnings = [f"Stress scenarios do not use {' or '.join(self.unused)}."] if self.unused else []
        warnings += self._check_size_of_returns(exposure, history.tenors, market.currency)

        return_count = len(complete_rows(returns[:, ~history.short]))
        window = Exhibit(
            section="parameters",
            title=f"{market.currency}: the stress window",
            text=(
                f"{return_count:,} {self.returns} returns, {history.dates[0]} to {history.dates[-1]}. "
                "Each row of exposure above is one of their principal components, times its daily volatility."
            ),
        )
        parameters = StressParameters(tenors=history.tenors.tolist(), exposure=exposure.tolist())
        return Fit(parameters, Findings(warnings=warnings, exhibits=[window]))

    def _check_size_of_returns(self, exposure: Array, tenors: Array, currency: str) -> list[str]:
        """Refuse absurdly large returns, and return a warning for very large ones. Rates near 0 cause both."""
        ten_day_deviations = np.linalg.norm(exposure, axis=0) * np.sqrt(DAYS)
        largest = ten_day_deviations.max()
        complaint = (
            f"ten-day {self.returns} returns of the {tenor_label(tenors[ten_day_deviations.argmax()])} rate have a "
            f"standard deviation of {largest:.0%}, because it came close to 0. Choose absolute returns."
        )
        if largest > _REFUSED_DEVIATION:
            raise BadInput(complaint)
        return [f"{currency}: {complaint}"] if largest > _WARNED_DEVIATION else []

    def build(self, parameters: StressParameters, market: Market) -> Stress:
        return Stress(
            curve=market.require_curve(),
            tenors=np.array(parameters.tenors),
            exposure=np.array(parameters.exposure),
            returns=self.returns,
            zero_floor=self.zero_floor,
        )

    def driver_series(self, parameters: StressParameters, market: Market) -> ShockSeries:
        """Return a history of the three leading components. The others are 0, and so correlate with nothing."""
        history = market.require_history()
        in_history = np.isin(parameters.tenors, history.tenors)
        leading_exposure = np.ascontiguousarray(np.array(parameters.exposure)[:, in_history])
        leading_exposure[_SHARED_DRIVERS:] = 0
        levels = history.rates if self.returns == "absolute" else np.log(history.rates)
        return ShockSeries(history.dates, levels @ leading_exposure.T)

    def counted(self) -> Callable[[Stored], Mask] | None:
        """Return the function that picks out the scenarios which the floor at zero changed, if that floor is on."""
        return _touches_zero if self.zero_floor else None

    def appraise(self, model: Model, market: Market, outcome: Outcome) -> Findings:
        """Show the tails of each tenor after ten days, and say how many scenarios the floor at zero changed."""
        tenors = market.tenors
        today = model.initial_rates(tenors)
        tails = {}
        for probability in np.unique(_CHARTED_BANDS).tolist():
            quantiles, _ = outcome.sketch.quantile(probability)  # [time, tenor], from histograms of all paths
            tails[probability] = quantiles[-1]

        bands = [
            Line(x=tenors, y=tails[low], upper=tails[high], style="band", colour=0, label=f"{low:.1%} to {high:.1%}")
            for low, high in _CHARTED_BANDS
        ]
        chart = Chart(
            title="Zero rates after ten business days",
            x_label="tenor",
            x_axis="tenor",
            lines=[*bands, Line(x=tenors, y=today, label="today", style="marked", colour=INK)],
        )
        rows = []
        for probability, rates in tails.items():
            moves_in_bp = (rates - today) * 1e4
            rows.append([f"{probability:.1%}", *(f"{move:+.0f}" for move in moves_in_bp)])
        exhibit = Exhibit(
            section="results",
            title=f"{market.currency}: ten-day moves",
            text=f"Quantiles of each tenor under {self.returns} returns, after all floors. The table has moves in bp.",
            charts=[chart],
            tables=[Table(columns=["", *map(tenor_label, tenors)], rows=rows)],
        )

        warnings = []
        if outcome.counted:
            warnings.append(f"{market.currency}: the floor at zero changed {outcome.counted:,} scenarios.")
        return Findings(warnings=warnings, exhibits=[exhibit])


def _touches_zero(rates: Stored) -> Mask:
    """Mark each curve of rates[time, tenor, path] after time 0 that has a rate of exactly 0."""
    return (rates[1:] == 0).any(axis=1)
