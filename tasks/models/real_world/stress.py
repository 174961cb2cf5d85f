"""Stress scenarios as a model of one step. `ratecube stress` puts it in place of each currency's own."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from irmodels.arrays import Mask, Stored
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

_SHARED_DRIVERS = 3  # a stress window has too few weeks to correlate more between currencies
_WILD_RETURN, _WILDEST_RETURN = 0.5, 1.0  # standard deviations over the ten days
_TAILS = (0.001, 0.01, 0.99, 0.999)


class StressParameters(Settings):
    """`exposure` has a row for each principal component of the daily returns."""

    tenors: Tenors
    exposure: Matrix


class StressSpec(ModelSpec):
    """`unused` names the keys of the run file that stress scenarios leave out."""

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
        history = market.require_history()
        returns = daily_returns(history, self.returns)
        components = principal_components(extended_covariance(returns, history.short))
        exposure = components.loadings * np.sqrt(components.eigenvalues)[:, None]
        warnings = [f"Stress scenarios do not use {' or '.join(self.unused)}."] if self.unused else []
        spread = np.linalg.norm(exposure, axis=0) * np.sqrt(DAYS)
        if spread.max() > _WILD_RETURN:
            wild = (
                f"ten-day {self.returns} returns of the {tenor_label(history.tenors[spread.argmax()])} rate have a "
                f"standard deviation of {spread.max():.0%}, because it came close to 0. Choose absolute returns."
            )
            if spread.max() > _WILDEST_RETURN:
                raise BadInput(wild)
            warnings.append(f"{market.currency}: {wild}")
        count = len(complete_rows(returns[:, ~history.short]))
        window = Exhibit(
            section="parameters",
            title=f"{market.currency}: the stress window",
            text=(
                f"{count:,} {self.returns} returns, {history.dates[0]} to {history.dates[-1]}. "
                "Each row of exposure above is one of their principal components, times its daily volatility."
            ),
        )
        parameters = StressParameters(tenors=history.tenors.tolist(), exposure=exposure.tolist())
        return Fit(parameters, Findings(warnings=warnings, exhibits=[window]))

    def build(self, parameters: StressParameters, market: Market) -> Stress:
        tenors, exposure = np.array(parameters.tenors), np.array(parameters.exposure)
        return Stress(market.require_curve(), tenors, exposure, self.returns, self.zero_floor)

    def driver_series(self, parameters: StressParameters, market: Market) -> ShockSeries:
        history = market.require_history()
        leading = np.ascontiguousarray(np.array(parameters.exposure)[:, np.isin(parameters.tenors, history.tenors)])
        leading[_SHARED_DRIVERS:] = 0
        levels = history.rates if self.returns == "absolute" else np.log(history.rates)
        return ShockSeries(history.dates, levels @ leading.T)

    def counted(self) -> Callable[[Stored], Mask] | None:
        return _touches_zero if self.zero_floor else None

    def appraise(self, model: Model, market: Market, outcome: Outcome) -> Findings:
        tenors, today = market.tenors, model.initial_rates(market.tenors)
        tails = {probability: outcome.sketch.quantile(probability)[0][-1] for probability in _TAILS}
        lines = [
            Line(x=tenors, y=tails[low], upper=tails[high], style="band", colour=0, label=f"{low:.1%} to {high:.1%}")
            for low, high in zip(_TAILS[:2], _TAILS[:1:-1], strict=True)
        ]
        rows = [[f"{p:.1%}", *(f"{move * 1e4:+.0f}" for move in tail - today)] for p, tail in tails.items()]
        floored = [f"{market.currency}: the floor at zero changed {outcome.counted:,} scenarios."]
        exhibit = Exhibit(
            section="results",
            title=f"{market.currency}: ten-day moves",
            text=f"Quantiles of each tenor under {self.returns} returns, after all floors. The table has moves in bp.",
            charts=[
                Chart(
                    title="Zero rates after ten business days",
                    x_label="tenor",
                    x_axis="tenor",
                    lines=[*lines, Line(x=tenors, y=today, label="today", style="marked", colour=INK)],
                )
            ],
            tables=[Table(columns=["", *map(tenor_label, tenors)], rows=rows)],
        )
        return Findings(warnings=floored if outcome.counted else [], exhibits=[exhibit])


def _touches_zero(rates: Stored) -> Mask:
    return (rates[1:] == 0).any(axis=1)
