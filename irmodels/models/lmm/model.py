"""The displaced LIBOR market model under the spot measure (McWalter, Schlögl and van Appel, 2023).

Rate i fixes after i accrual periods. A price is *deflated* when it is divided by the bank account, which rolls over at
each fixing. The *drivers*, or factors, are the independent Brownian motions W.
"""

from copy import copy
from dataclasses import dataclass, replace
from math import ceil

import numpy as np
from numpy.typing import ArrayLike

from irmodels.arguments import as_finite, as_tenors, require_kind, require_numbers, require_whole
from irmodels.arrays import Array, Indices, Stored
from irmodels.curves import Curve, from_continuous
from irmodels.errors import BadInput
from irmodels.linear import LinearSystem
from irmodels.model import Model, StateBlock
from irmodels.models.lmm.arrays import ForwardRateArrays, SavedBonds
from irmodels.models.lmm.volatility import Abcd, Damping, SchoenmakersCoffey
from irmodels.periods import period_label
from irmodels.pricing.formulas import black
from irmodels.scenarios import SAME_TIME, Grid

MOST_RATES = 1200  # the most forward rates that a run may use
_LONGEST_STEP = 0.25  # years
_LARGEST_TESTABLE_LOG_VARIANCE = 3.0  # of the deflator; past it, a sample understates its standard error


@dataclass(frozen=True)
class Cev:
    """A displacement of each rate by (1 - gamma) / gamma of its value today.

    It gives a skew like that of the constant elasticity of variance (CEV) model, whose volatility is rate^gamma.
    """

    gamma: float

    def __post_init__(self) -> None:
        require_numbers(gamma=self.gamma)
        if not 0 < self.gamma <= 1:
            raise BadInput(f"gamma is {self.gamma:g}. Give a number above 0 and at most 1.")


def simple_forwards(curve: Curve, fixings: ArrayLike, accrual: float) -> Array:
    """Return today's simply compounded forward rates over `accrual` years from each of the times `fixings`."""
    return from_continuous(curve.forward_zero(fixings, accrual), np.array(accrual), "simple")


def last_rate_before(maturity: float, accrual: float) -> int:
    """Return the number of the last rate that a bond of this maturity depends on."""
    return ceil((maturity - SAME_TIME) / accrual) - 1


def locate_in_periods(times: ArrayLike, accrual: float) -> tuple[Indices, Array]:
    """Return the accrual period in which each time lies, and the share of that period that has passed."""
    periods = np.floor((np.asarray(times) + SAME_TIME) / accrual).astype(np.intp)
    years_passed = np.asarray(times) - periods * accrual
    return periods, np.where(years_passed > SAME_TIME, years_passed / accrual, 0.0)


@dataclass(frozen=True)
class Lmm(Model):
    """The displaced LIBOR market model of McWalter, Schlögl and van Appel (2023), under the spot measure.

    Simple forward rates F_i start on `curve`, fix at T_i = i `accrual` years, and are displaced by a_i, which is
    `displacement`: a decimal rate, or a `Cev`.

        d ln(F_i + a_i) = (v_i . sum_j v_j p_j - |v_i|^2 / 2) dt + v_i . dW
        v_i = volatility(T_i - t) loadings_i        p_j = accrual (F_j + a_j) / (1 + accrual F_j)

    The sum runs over the rates up to i that have not fixed. Volatility is held at its root mean square over each
    period, and each step is log-Euler with a predictor-corrector drift. No rate depends on a later one, so the
    model carries as many as a grid needs; those past `correlation.rates` take the last one's loadings.

    A deflated bond that matures inside a period is a mix of the two that mature at the period's ends, linear in time
    and scaled to today's price. So it is a martingale like them. The deflator is the deflated bond that matures now.
    """

    curve: Curve
    volatility: Abcd
    correlation: SchoenmakersCoffey
    displacement: float | Cev = 0.0
    accrual: float = 0.25

    def __post_init__(self) -> None:
        require_kind(Curve, "today's zero curve, such as Curve.flat(0.03)", curve=self.curve)
        require_kind(Abcd, "an Abcd, such as Abcd(0, 0, 0, 0.2)", volatility=self.volatility)
        require_kind(SchoenmakersCoffey, "a SchoenmakersCoffey", correlation=self.correlation)
        require_numbers(accrual=self.accrual)
        if not isinstance(self.displacement, Cev):
            require_numbers(displacement=self.displacement)
        if not self.accrual > 0:
            raise BadInput(f"accrual is {self.accrual:g}. Give years above 0, such as 0.25.")
        if self.volatility.turns_negative:
            raise BadInput("the volatility (a + b u) exp(-c u) + d turns negative. Raise a, b or d.")

    def with_volatility(self, volatility: Abcd) -> "Lmm":
        return replace(self, volatility=volatility)

    def with_trial_volatility(self, volatility: Abcd) -> "Lmm":
        """Return a copy with this volatility, unchecked, since a fit may try volatilities that turn negative."""
        trial = copy(self)
        vars(trial)["volatility"] = volatility
        return trial

    def with_damping(self, damping: Damping | None) -> "Lmm":
        """Return a copy whose volatility fades by `damping` far from each fixing or, given None, does not fade."""
        return self.with_volatility(replace(self.volatility, damping=damping))

    @property
    def displacement_phrase(self) -> str:
        """The words by which a refusal names the displacement."""
        return "gamma" if isinstance(self.displacement, Cev) else f"a displacement of {self.displacement:g}"

    def forwards(self, last: int) -> Array:
        """Return today's forward rates 0 to `last`. Rate 0 has just fixed."""
        require_whole(0, last=last)
        return simple_forwards(self.curve, self.accrual * np.arange(last + 1), self.accrual)

    def displacements(self, last: int) -> Array:
        """Return the displacements of rates 0 to `last`, and refuse any that the model cannot start from."""
        forwards = self.forwards(last)
        displacements = self._displacements_of(forwards)
        if displacements.max() * self.accrual > 1 + 1e-12:
            raise BadInput(
                f"the displacement reaches {displacements.max():g}. Above 1 / accrual = {1 / self.accrual:g}, bond "
                "prices could turn negative. Lower it or raise gamma; it is a decimal, so 0.02 is 2%."
            )
        if (forwards + displacements)[1:].min(initial=np.inf) <= 0:
            lowest = 1 + int(forwards[1:].argmin())
            suggestion = ceil(1 - 100 * forwards[lowest]) / 100  # in whole percent, with at least one to spare
            raise BadInput(
                f"today's forward rate that fixes in {period_label(lowest * self.accrual)} is {forwards[lowest]:.3%}, "
                f"and {self.displacement_phrase} does not lift it above zero. Set displacement to a number above "
                f"{abs(forwards[lowest]):.4g}, such as {suggestion:g}."
            )
        return displacements

    def loadings(self, last: int) -> Array:
        """Return the loadings [rate, factor] of rates 0 to `last` on the drivers. Each row has length 1."""
        nearest_correlated_rates = np.clip(np.arange(last + 1), 1, self.correlation.rates)
        return self.correlation.loadings[nearest_correlated_rates - 1]

    def log_variances(self, last: int) -> Array:
        """Return the variance of ln(rate + displacement) that Black's formula takes, for rates 0 to `last`."""
        return self.accrual * np.cumsum([0, *self.volatility.by_period(self.accrual, last) ** 2])

    def caplets(self, rates: Indices, strikes: Array) -> Array:
        """Return today's prices of caplets on the numbered `rates`, at decimal `strikes`, for a notional of 1."""
        rates = np.atleast_1d(rates)
        strikes = as_finite("strikes", strikes)
        are_rate_numbers = rates.size == 0 or (rates.dtype.kind in "iu" and rates.min() >= 0)
        if rates.ndim != 1 or not are_rate_numbers:
            raise BadInput("rates must be a list of whole numbers of at least 0: rate i fixes after i periods.")
        if strikes.shape not in ((), rates.shape):
            raise BadInput(f"strikes needs one number, or one for each of the {len(rates)} rates.")

        last = int(rates.max(initial=0))
        displacements = self.displacements(last)[rates]
        displaced_forwards = self.forwards(last)[rates] + displacements
        deviations = np.sqrt(self.log_variances(last)[rates])
        expected_payoffs = list(map(black, displaced_forwards, strikes + displacements, deviations))
        payment_times = self.accrual * (rates + 1)
        return self.accrual * self.curve.discount(payment_times) * expected_payoffs

    def rate_loadings(self, tenors: Array) -> Array:
        """Return how each zero rate moves with each driver today, as [tenor, factor]."""
        tenors = as_tenors(tenors)
        last = last_rate_before(tenors.max(), self.accrual)
        fixing_times = self.accrual * np.arange(last + 1)
        years_covered = np.clip(tenors[:, None] - fixing_times, 0, self.accrual)  # of each rate's period, by each tenor
        weights = years_covered / tenors[:, None] * self._sensitivities(last) / self.accrual
        return (weights * self.volatility(fixing_times)) @ self.loadings(last)

    @property
    def steps_per_period(self) -> int:
        return ceil(self.accrual / _LONGEST_STEP - SAME_TIME)

    def system(self) -> LinearSystem:
        return LinearSystem.brownian(np.eye(min(self.correlation.factors, self.correlation.rates)))

    def extra_steps(self, times: Array) -> Array:
        step = self.accrual / self.steps_per_period
        return step * np.arange(1, ceil(times[-1] / step))

    def initial_rates(self, tenors: Array) -> Array:
        return self.curve.zero(as_tenors(tenors))

    def rate_volatility(self, tenors: Array) -> Array:
        return np.linalg.norm(self.rate_loadings(tenors), axis=1)

    def log_discount(self, maturities: Array) -> Array:
        return self.curve.log_discount(maturities)

    def testable_until(self) -> float:
        """Return the maturity from which the log deflator's variance is too large for a martingale test.

        That test compares the mean of a deflated bond with its price today, in standard errors. The variance is
        estimated with every rate held at its level today.
        """
        volatility = self.volatility.by_period(self.accrual, MOST_RATES)
        exposure = self.loadings(MOST_RATES) * np.maximum(self._sensitivities(MOST_RATES), 0)[:, None]
        bond_volatility = np.zeros_like(exposure)  # [period, factor] of the bond that matures when `rate` pays
        for rate in range(1, MOST_RATES + 1):
            bond_volatility[:rate] += volatility[:rate][::-1, None] * exposure[rate]
            if self.accrual * (bond_volatility**2).sum() > _LARGEST_TESTABLE_LOG_VARIANCE:
                return rate * self.accrual
        return np.inf

    def readout(self, grid: Grid) -> "LmmReadout":
        maturities = grid.times[:, None] + np.append(0.0, grid.tenors)
        last = last_rate_before(maturities.max(), self.accrual)
        displacements = self.displacements(last)
        rates = ForwardRateArrays(
            accrual=float(self.accrual),
            displaced=self.forwards(last) + displacements,
            headroom=np.maximum(1 / self.accrual - displacements, 0),
            volatility=self.volatility.by_period(self.accrual, last),
            loadings=np.ascontiguousarray(self.loadings(last)),
        )
        step_periods, _ = locate_in_periods(grid.steps, self.accrual)
        return LmmReadout(rates, np.diff(grid.steps), step_periods, self._saved_bonds(grid.tenors, maturities))

    def _saved_bonds(self, tenors: Array, maturities: Array) -> SavedBonds:
        """Place the `maturities` [time, bond] in their periods, and scale each interpolated bond to today's curve."""
        periods, shares = locate_in_periods(maturities, self.accrual)
        price_at_start = self.curve.discount(self.accrual * periods)
        price_at_end = self.curve.discount(self.accrual * (periods + 1))
        interpolated_price = (1 - shares) * price_at_start + shares * price_at_end
        log_scales = self.curve.log_discount(maturities) - np.log(interpolated_price)
        return SavedBonds(tenors, periods, shares, log_scales)

    def _sensitivities(self, last: int) -> Array:
        """Return today's p_i for rates 0 to `last`: how ln(1 + accrual F_i) moves with ln(F_i + a_i)."""
        forwards = self.forwards(last)
        return self.accrual * (forwards + self._displacements_of(forwards)) / (1 + self.accrual * forwards)

    def _displacements_of(self, forwards: Array) -> Array:
        if isinstance(self.displacement, Cev):
            return forwards * (1 - self.displacement.gamma) / self.displacement.gamma
        return np.full(len(forwards), float(self.displacement))


@dataclass(frozen=True)
class LmmReadout:
    """A readout that steps the forward rates along the Brownian drivers, and turns them into zero rates."""

    rates: ForwardRateArrays
    step_lengths: Array
    step_periods: Indices  # the accrual period of each time of the grid, sub-steps included
    bonds: SavedBonds

    def fill(self, states: StateBlock, rates: Stored, deflator: Stored | None) -> None:
        from irmodels.models.lmm.kernels import deflated_bonds

        shocks = np.diff(states.values, axis=0)
        log_bonds = deflated_bonds(self.rates, self.step_lengths, self.step_periods, shocks, states.saved, self.bonds)
        log_deflator = log_bonds[:, 0]
        with np.errstate(invalid="ignore", over="ignore"):  # rates that have overflowed are for the checks to report
            rates[..., states.paths] = (log_deflator[:, None] - log_bonds[:, 1:]) / self.bonds.tenors[:, None]
        if deflator is not None:
            deflator[:, states.paths] = np.exp(log_deflator)
