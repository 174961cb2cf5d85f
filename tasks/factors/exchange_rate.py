"""An exchange rate as a risk factor of a run."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from irmodels.errors import BadInput
from irmodels.factors.lognormal import ExchangeRate
from irmodels.factors.recent import FX_FADE_YEARS, fading_volatility, fx_turbulence
from irmodels.piecewise import Pieces, Piecewise
from tasks.factors.spec import FactorSpec, Parameters
from tasks.market import Market
from tasks.settings.fx import FxParameters, FxSettings

_HIGHEST_PEGGED_SIGMA = 0.02


class ExchangeRateSpec(FactorSpec[FxSettings]):
    """The price of the currency `name` in the base currency."""

    variable = "fx"
    kind = "exchange rate"

    @property
    def driver(self) -> str:
        return f"{self.name}.fx"

    @property
    def currencies(self) -> list[str]:
        return [self.currency, self.name]

    @property
    def earns_cash(self) -> bool:
        return self.settings.follows_rates(self.risk_neutral)

    @property
    def fixed_sigma(self) -> Pieces | None:
        return self.settings.fixed.get("sigma")

    def estimate(self, markets: Mapping[str, Market], peers: Sequence[FactorSpec[Any]]) -> Parameters:
        parameters: Parameters = {"spot": self.market.spot, "sigma": self._long_run_sigma}
        if self.settings.sigma_today is not None:
            if isinstance(parameters["sigma"], dict):
                raise BadInput("fx: sigma_today fades to a single sigma, and sigma has pieces. Remove one of them.")
            parameters["sigma_today"] = self.settings.sigma_today
        elif self.earns_cash and self.settings.given_sigma is None and self.history:
            all_series = [peer.driver_series() for peer in peers if isinstance(peer, ExchangeRateSpec)]
            histories = [series for series in all_series if series]
            parameters["sigma_today"] = parameters["sigma"] * fx_turbulence(histories, np.datetime64(self.as_of))
        return parameters

    def as_run_file_keys(self, parameters: Parameters) -> Parameters:
        highest = max(*Piecewise.of(parameters["sigma"]).values, parameters.get("sigma_today", 0))
        if highest >= 1:  # 100% a year
            raise BadInput(
                f"fx: the volatility comes out at {highest:.0%} a year. Check the file for a break, or give sigma."
            )
        keys = FxParameters(spot=parameters["spot"], sigma=parameters["sigma"]).model_dump(mode="json")
        if "sigma_today" in parameters:
            keys["sigma_today"] = parameters["sigma_today"]
        if self.settings.quote or self.settings.spot_quote:
            keys["spot_quote"] = "in_base"  # or else the block might invert the spot
        return keys

    def build(self, parameters: Parameters) -> ExchangeRate:
        sigma: Pieces = FxParameters(spot=parameters["spot"], sigma=parameters["sigma"]).sigma
        if "sigma_today" in parameters:
            sigma = fading_volatility(parameters["sigma_today"], parameters["sigma"], FX_FADE_YEARS)
        return ExchangeRate(parameters["spot"], sigma, drift="rates" if self.earns_cash else "forward")

    @property
    def fixing(self) -> str | None:
        """With volatilities and correlations from the same changes, a cross rate gets its own history's volatility."""
        return self.market.past.publisher if self.market.past and self.earns_cash else None

    def describe(self) -> str:
        if self.risk_neutral:
            return f"It drifts at the {self.currency} short rate less the {self.name} one, which has the quanto drift."
        if self.earns_cash:
            return (
                f"On each path it drifts at the {self.currency} short rate less the {self.name} one. So {self.name} "
                f"cash, converted, is as likely to beat {self.currency} cash as to trail it."
            )
        return "Lognormal around today's forwards, and correlated with the rates."

    def warnings(self, markets: Mapping[str, Market]) -> list[str]:
        """Warn as any factor does, and of a pegged currency, unless its block chooses the drift."""
        warnings = super().warnings(markets)
        if self.earns_cash and self.settings.drift is None:
            sigma = max(Piecewise.of(self._long_run_sigma).values)
            if sigma < _HIGHEST_PEGGED_SIGMA:
                warnings.append(
                    f"a volatility of {sigma:.1%} suggests a peg, which the paths do not keep: they drift with the gap "
                    "between the two short rates. Set drift to forward to stay near today's forwards, or else to rates."
                )
        return warnings

    def for_past_dates(self) -> Self:
        return self._without("options", "sigma_today")

    @property
    def _long_run_sigma(self) -> Pieces:
        """The given volatility, or else that of history. Without either it is 0, until options set it."""
        if self.settings.given_sigma is not None:
            return self.settings.given_sigma
        return float(self.history.volatility()[0]) if self.history else 0.0
