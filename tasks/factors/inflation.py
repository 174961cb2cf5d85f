"""A price index as a risk factor of a run."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from irmodels.arrays import Array
from irmodels.curves import Curve
from irmodels.curves.history import History
from irmodels.errors import BadInput, listing
from irmodels.factors.base import RiskFactor
from irmodels.factors.inflation import USUAL_PASS_THROUGH, RealWorldInflation
from irmodels.factors.lognormal import RiskNeutralInflation
from irmodels.factors.price_history import FEWEST_MONTHS, USUAL_INFLATION, USUAL_SHORT_RATE, PriceHistory
from irmodels.stats.correlation import ShockSeries
from tasks.exhibits import percent, time_text
from tasks.factors.spec import FactorSpec, IndexSpec, Parameters
from tasks.findings import Check, grade
from tasks.market import Market
from tasks.settings.indices import InflationSettings

_WILDEST_VOLATILITY = 0.12  # a year. Rates of inflation that are mistaken for levels move more than this
_STEEPEST_FALL = 0.06  # from one level to the next. A sudden fall of more can only be a change of base
_BELIEVABLE_REAL_RETURN = 0.05  # a year, either way
_FEWEST_APPRAISED_YEARS = 10
_CURE_FOR_NEW_BASE = "chain the parts onto one base, or let start follow the break"


class InflationSpec(IndexSpec[InflationSettings]):
    """A price index: it reprices breakeven rates, or in the real world follows its history and the level of rates."""

    kind = "price index"
    needed_history = f"{FEWEST_MONTHS} months"
    usual_publication_lag = 15
    is_monthly = True
    estimated_keys = ("sigma", "long_run", "neutral_rate", "seasons")

    def can_estimate_from(self, logs: History) -> bool:
        return len(logs.dates) > 0 and PriceHistory.of(logs).is_long_enough

    def estimate(self, markets: Mapping[str, Market], peers: Sequence[FactorSpec[Any]]) -> Parameters:
        if self.history:
            self._require_price_levels()
        if self.risk_neutral:
            return {"spot": self.market.spot} | self._estimate_for_pricing()

        self._require_single_sigma()
        if self.history:
            prices = self._prices
            long_run, neutral_rate = prices.anchor(markets[self.currency].history)
            estimates = {"trend": prices.trend, "long_run": long_run, "neutral_rate": neutral_rate}
            estimates |= {"sigma": prices.sigma, "sigma_today": prices.sigma_today}
            seasons = prices.seasons.tolist()
        else:
            for key in ("sigma", "trend"):
                if getattr(self.settings, key) is None:
                    self._require_history(key)
            estimates = {"long_run": USUAL_INFLATION, "neutral_rate": USUAL_SHORT_RATE}
            seasons = [0.0] * 12

        parameters: Parameters = {"spot": self.market.spot, **estimates, "pass_through": USUAL_PASS_THROUGH}
        if self.settings.sigma is not None:
            parameters |= {"sigma": self.settings.sigma, "sigma_today": self.settings.sigma}
        return parameters | {"seasons": seasons} | self._given(*self.settings.real_world_keys)

    def build(self, parameters: Parameters) -> RiskFactor:
        if not self.risk_neutral:
            return RealWorldInflation(today=self.as_of, **parameters)
        block = self._validated(parameters)
        assert block.sigma is not None and block.breakeven is not None
        rates = block.breakeven if isinstance(block.breakeven, dict) else {1.0: block.breakeven}
        tenors = sorted(rates)
        breakeven = Curve(np.array(tenors), np.log1p([rates[tenor] for tenor in tenors]))
        return RiskNeutralInflation(parameters["spot"], block.sigma, breakeven)

    def driver_series(self) -> ShockSeries | None:
        return self._prices.driver_series() if self.history else None

    def describe(self) -> str:
        if self.risk_neutral:
            return f"It drifts at the {self.currency} short rate less today's forward real rate, and has no seasons."
        return (
            "Inflation starts at trend, and over years moves to long_run plus pass_through times the distance of the "
            f"path's {self.currency} short rate from neutral_rate. A year's surprise has the size sigma_today at first."
        )

    def for_past_dates(self) -> Self:
        if self.risk_neutral:
            raise BadInput("today's breakeven rates were not known at past dates.")
        return self._without("trend", "sigma_today")

    def naive_forecast(self, horizons: Array) -> tuple[Array, Array]:
        """Forecast that the last twelve months' inflation lasts, within the errors that this rule has made before."""
        errors = np.array([self._prices.naive_error(horizon) for horizon in horizons])
        return self._prices.latest_inflation * horizons, errors

    def warnings(self, markets: Mapping[str, Market]) -> list[str]:
        """Warn as any index does, and of falls in prices that may be changes of base."""
        warnings = super().warnings(markets)
        if self.history and (falls := self._prices.sudden_falls()):
            months = listing(falls, most=3)
            warnings.append(f"prices fall suddenly in {months}. If the index was rebased then, {_CURE_FOR_NEW_BASE}.")
        return warnings

    def appraise(self, years: float, lowest_excess: float, highest_excess: float) -> list[Check]:
        """Check that what cash earns beyond inflation is believable. A few years may be extreme, so it takes ten."""
        if years < _FEWEST_APPRAISED_YEARS:
            return []
        furthest = max(abs(lowest_excess), abs(highest_excess))
        detail = (
            f"Over {time_text(years)}, cash earns {percent(-highest_excess, 1)} to {percent(-lowest_excess, 1)} a year "
            "beyond inflation on the central 90% of paths."
        )
        status = grade(furthest, warn_above=_BELIEVABLE_REAL_RETURN)
        if status != "pass":
            detail += " Check that the index belongs to this currency, or set its long_run and pass_through."
        limit = _BELIEVABLE_REAL_RETURN
        return [Check(name="real_rate", currency=self.name, status=status, value=furthest, limit=limit, detail=detail)]

    @cached_property
    def _prices(self) -> PriceHistory:
        assert self.history is not None
        return PriceHistory.of(self.history)

    def _estimate_for_pricing(self) -> Parameters:
        if self.settings.breakeven is None:
            raise BadInput("for pricing, a price index needs breakeven: one rate, or rates such as {5Y: 0.024}.")
        if self.settings.sigma is not None:
            return self._given("breakeven", "sigma")
        self._require_history("sigma")
        return self._given("breakeven") | {"sigma": float(self._prices.adjusted.volatility()[0])}

    def _require_price_levels(self) -> None:
        """Refuse a history that jumps about as no price index does, or that changes its base."""
        adjusted = self._prices.adjusted
        changes = adjusted.changes()
        usual_change = float(np.nanmedian(np.abs(changes - np.nanmedian(changes))))
        if usual_change > _WILDEST_VOLATILITY:
            raise BadInput(
                f"its history usually moves by {usual_change / np.sqrt(adjusted.periods_per_year):.0%} from one date "
                "to the next, so it seems to hold rates of inflation. Give the price index's levels."
            )
        for month, log_change in self._prices.sudden_falls().items():
            if log_change < -_STEEPEST_FALL:
                raise BadInput(
                    f"its history falls by {-np.expm1(log_change):.0%} in {month}, so it seems to have been rebased. "
                    f"To mend that, {_CURE_FOR_NEW_BASE}."
                )
