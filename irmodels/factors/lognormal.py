"""Risk factors with a known volatility: exchange rates, and equities and price indices for pricing.

Under the pricing measure all three are one thing. The level L grows at its currency's short rate less a yield:

    L(t) = L(0) M(t) Bank(t) Income(t),    M = exp(Z - Var Z / 2),    dZ = sigma(t) dW

Income discounts at the yield. That is the foreign short rate for an exchange rate (Xiao), the dividend yield for an
equity, and the real rate for a price index (Jarrow and Yildirim, here with real rates that keep to today's forwards).
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, get_args

import numpy as np

from irmodels.arguments import require_numbers, require_pieces
from irmodels.arrays import Array
from irmodels.curves import Curve
from irmodels.errors import BadInput, did_you_mean
from irmodels.factors.base import FactorPlace, FactorReadout, PathRates, RiskFactor
from irmodels.linear import Coefficients, LinearSystem
from irmodels.model import Affine, StateBlock, log_discount_today
from irmodels.piecewise import Pieces, Piecewise
from irmodels.scenarios import Grid
from irmodels.short_rate import TESTABLE_VARIANCE

Drift: TypeAlias = Literal["rates", "forward"]


@dataclass(frozen=True)
class LognormalFactor(RiskFactor):
    """A level whose shocks have the volatility `sigma`: a decimal, or {until: value} with times in years."""

    spot: float
    sigma: Pieces

    @abstractmethod
    def log_income_discount(self, place: FactorPlace, times: Array) -> Array:
        """Return the logarithm of today's discount factors at the factor's yield.

        Times the spot, such a factor is what it costs today to be paid the level at that time.
        """

    def forwards(self, place: FactorPlace, times: Array) -> Array:
        """Return today's forward levels for `times`."""
        log_growth = self.log_income_discount(place, times) - log_discount_today(place.home.model, times)
        return self.spot * np.exp(log_growth)

    def variance(self, times: Array) -> Array:
        """Return the variance of Z at each time."""
        return Piecewise.of(self.sigma).variance(times)

    def system(self) -> LinearSystem:
        """Return the dynamics of the factor's one state, Z."""
        sigma = Piecewise.of(self.sigma)
        pieces = [
            Coefficients(feedback=np.zeros((1, 1)), drift=np.zeros(1), diffusion=np.array([[volatility]]))
            for volatility in sigma.values
        ]
        return LinearSystem(pieces, correlation=np.eye(1), knots=sigma.knots)

    def log_martingale(self, place: FactorPlace, times: Array) -> Affine:
        """Return ln[L(0) M(t)] [time, 1] as a function of the joint state."""
        offset = np.log(self.spot) - self.variance(times) / 2
        return Affine(offset[:, None], np.ones((len(times), 1, 1))).within(place.states, place.state_count)

    def log_level(self, place: FactorPlace, times: Array) -> Affine | None:
        home_deflator = place.bank_deflator(place.home, times)
        if home_deflator is None:
            return None
        martingale = self.log_martingale(place, times)
        income = self._log_income(place, times)
        return Affine(
            offset=martingale.offset + (income.offset - home_deflator.offset),
            loading=martingale.loading + (income.loading - home_deflator.loading),
        )

    def readout(self, place: FactorPlace, grid: Grid) -> FactorReadout:
        log_level = self.log_level(place, grid.times)
        if log_level is not None:
            return _LognormalReadout(replace(log_level, exponential=True))

        # A bank account that is no function of the state is taken from the simulated deflators.
        martingale = self.log_martingale(place, grid.times)
        offset = martingale.offset
        if place.foreign is None:
            offset = offset + self.log_income_discount(place, grid.times)[:, None]
        return _LognormalReadout(Affine(offset, martingale.loading, exponential=True), lacking_accounts=place)

    def _log_income(self, place: FactorPlace, times: Array) -> Affine:
        """Return ln Income(t) [time, 1] as a function of the joint state."""
        if place.foreign is None:
            no_loading = np.zeros((len(times), 1, place.state_count))
            return Affine(self.log_income_discount(place, times)[:, None], no_loading)
        foreign_deflator = place.bank_deflator(place.foreign, times)
        assert foreign_deflator is not None  # the economy has required that, for the quanto drift
        return foreign_deflator


@dataclass(frozen=True)
class ExchangeRate(LognormalFactor):
    """A lognormal exchange rate S, in base units per unit of a currency, stepped exactly.

    `spot` is S today. `sigma` is a decimal (0.1 is 10% a year): one number, or {until: value} with times in years.
    Risk neutral, S drifts at the base currency's short rate less the foreign one. In the real world, `drift` chooses:

        "rates":    S(t) = S(0) exp(Z) Cash_base(t) / Cash(t),  with each path's own cash accounts
        "forward":  S(t) = M(t) times today's forward for t

    The first has no term in Var Z. That treats both currencies alike, so the choice of the base changes no cross rate.
    """

    drift: Drift = "forward"

    def __post_init__(self) -> None:
        require_numbers(spot=self.spot)
        require_pieces(sigma=self.sigma)
        if not self.spot > 0:
            raise BadInput(f"an exchange rate must be above 0, not {self.spot:g}.")
        if self.drift not in get_args(Drift):
            raise BadInput(f"there is no drift {self.drift!r}. {did_you_mean(str(self.drift), get_args(Drift))}")

    def log_income_discount(self, place: FactorPlace, times: Array) -> Array:
        assert place.foreign is not None
        return log_discount_today(place.foreign.model, times)

    def earns_cash(self, place: FactorPlace) -> bool:
        return not place.risk_neutral and self.drift == "rates"

    def log_level(self, place: FactorPlace, times: Array) -> Affine | None:
        if place.risk_neutral:
            return super().log_level(place, times)
        if self.earns_cash(place):
            return None
        martingale = self.log_martingale(place, times)
        log_forward_ratios = np.log(self.forwards(place, times) / self.spot)
        return Affine(martingale.offset + log_forward_ratios[:, None], martingale.loading)

    def readout(self, place: FactorPlace, grid: Grid) -> FactorReadout:
        if self.earns_cash(place):
            return _CarriedReadout(place, log_spots=np.full(len(grid.times), np.log(self.spot)))
        return super().readout(place, grid)

    def log_over_cash(self, place: FactorPlace, times: Array) -> Affine:
        return replace(self.log_martingale(place, times), offset=np.full((len(times), 1), np.log(self.spot)))

    def mean_over_cash(self, times: Array) -> Array:
        variance = self.variance(times)
        return np.where(variance <= TESTABLE_VARIANCE, np.exp(variance / 2), np.nan)


@dataclass(frozen=True)
class RiskNeutralEquity(LognormalFactor):
    """An equity index for pricing. `dividend_yield` is continuous, and 0 for a total return."""

    dividend_yield: float = 0.0

    def log_income_discount(self, place: FactorPlace, times: Array) -> Array:
        return -self.dividend_yield * times


@dataclass(frozen=True)
class RiskNeutralInflation(LognormalFactor):
    """A price index for pricing, whose forwards grow at the zero rates of the curve `breakeven`."""

    breakeven: Curve

    def log_income_discount(self, place: FactorPlace, times: Array) -> Array:
        return log_discount_today(place.home.model, times) + self.breakeven.zero(times) * times


@dataclass(frozen=True)
class _LognormalReadout:
    """Reads a level off the joint state. If it is `lacking_accounts`, that factor's bank accounts are multiplied in."""

    level: Affine
    lacking_accounts: FactorPlace | None = None

    def levels(self, states: StateBlock, rates: PathRates) -> Array:
        path_count = states.joint.shape[2]
        levels = np.empty((*self.level.offset.shape, path_count))
        self.level.fill(replace(states, paths=slice(0, path_count)), levels)

        place = self.lacking_accounts
        if place is None:
            return levels[:, 0]
        assert rates.deflator is not None
        foreign_deflator = 1.0 if place.foreign is None else rates.deflator[place.foreign.index]
        return levels[:, 0] * (foreign_deflator / rates.deflator[place.home.index])


@dataclass(frozen=True)
class _CarriedReadout:
    """Reads a real-world exchange rate that drifts at the gap between its path's short rates."""

    place: FactorPlace
    log_spots: Array  # [time]

    def levels(self, states: StateBlock, rates: PathRates) -> Array:
        from irmodels.factors.kernels import exponentials  # here, so that only a simulation pays for importing Numba

        noise = states.joint[states.saved, self.place.states.start]
        return exponentials(noise + self.place.log_cash_growth(rates), self.log_spots)
