"""An equity index as a risk factor of a run."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from irmodels.errors import BadInput
from irmodels.factors import equity
from irmodels.factors.base import RiskFactor
from irmodels.factors.lognormal import RiskNeutralEquity
from irmodels.stats.correlation import ShockSeries
from tasks.factors.spec import FactorSpec, IndexSpec, Parameters
from tasks.market import Market
from tasks.settings.indices import EquitySettings


class EquitySpec(IndexSpec[EquitySettings]):
    """An equity: lognormal for pricing, and with a premium and stochastic volatility in the real world."""

    kind = "equity"

    def estimate(self, markets: Mapping[str, Market], peers: Sequence[FactorSpec[Any]]) -> Parameters:
        parameters = {"spot": self.market.spot, "dividend_yield": 0.0} | self._given("dividend_yield", "sigma")
        if self.quoted_options:
            return parameters | {"sigma": 0.0}  # the options will set it
        if "sigma" not in parameters:
            parameters["sigma"] = self._past_volatility()
        if self.risk_neutral:
            return parameters

        self._require_single_sigma()
        sigma_today = parameters["sigma"]
        if self.settings.sigma is None and self.history:
            sigma_today = equity.volatility_today(self.history, np.datetime64(self.as_of))
        defaults = {"sigma_today": sigma_today, "premium": equity.USUAL_PREMIUM}
        parameters |= defaults | self._given(*defaults)
        if (parameters["sigma"] == 0) != (parameters["sigma_today"] == 0):
            raise BadInput("its volatility moves in proportion, so sigma and sigma_today must both be 0, or neither.")
        return parameters

    def build(self, parameters: Parameters) -> RiskFactor:
        if self.risk_neutral:
            return RiskNeutralEquity(**parameters | {"sigma": self._validated(parameters).sigma})
        return equity.RealWorldEquity(**parameters)

    def driver_series(self) -> ShockSeries | None:
        if self.risk_neutral or self.history is None:
            return super().driver_series()
        return equity.driver_series(self.history)

    def describe(self) -> str:
        if self.risk_neutral:
            return f"It is lognormal, and drifts at the {self.currency} short rate less its dividend yield."
        return (
            f"Its mean total return is the path's {self.currency} short rate plus the premium, which is a view and not "
            "an estimate. Its volatility starts at sigma_today, clusters around sigma, and rises as prices fall."
        )

    def for_past_dates(self) -> Self:
        return self._without("options", "sigma_today")

    def _past_volatility(self) -> float:
        sigma = float(self._require_history("sigma").volatility()[0])
        if sigma >= 1:  # 100% a year
            raise BadInput(
                f"the volatility comes out at {sigma:.0%} a year. See that the history has levels and not returns, "
                "check it for a break, or give sigma."
            )
        return sigma
