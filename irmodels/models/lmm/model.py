"""The displaced LIBOR market model under the spot measure (McWalter, Schlögl and van Appel, 2023)."""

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
from irmodels.models.lmm.arrays import Rates, SavedBonds
from irmodels.models.lmm.volatility import Abcd, Damping, SchoenmakersCoffey
from irmodels.periods import period_label
from irmodels.pricing.formulas import black
from irmodels.scenarios import SAME_TIME, Grid

MOST_RATES = 1200
_LONGEST_STEP = 0.25
_MOST_LOG_VARIANCE = 3.0


@dataclass(frozen=True)
class Cev:
    """Each rate is displaced by (1 - gamma) / gamma of its value today, for a skew like that of rate^gamma."""

    gamma: float

    def __post_init__(self) -> None:
        require_numbers(gamma=self.gamma)
        if not 0 < self.gamma <= 1:
            raise BadInput(f"gamma is {self.gamma:g}. Give a number above 0 and at most 1.")


def simple_forwards(curve: Curve, fixings: ArrayLike, accrual: float) -> Array:
    return from_continuous(curve.forward_zero(fixings, accrual), np.array(accrual), "simple")


def last_rate_before(maturity: float, accrual: float) -> int:
    """The number of the last rate that a bond of this maturity depends on."""
    return ceil((maturity - SAME_TIME) / accrual) - 1


def locate_in_periods(times: ArrayLike, accrual: float) -> tuple[Indices, Array]:
    """The accrual period in which each time lies, and the share of it that has passed."""
    periods = np.floor((np.asarray(times) + SAME_TIME) / accrual).astype(np.intp)
    passed = np.asarray(times) - periods * accrual
    return periods, np.where(passed > SAME_TIME, passed / accrual, 0.0)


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

    A deflated bond that matures inside a period is the two at its ends, mixed linearly in time and scaled to
    today's price. So it is a martingale like them, and the deflator is the one that matures now.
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
        """For a fit, which may pass through volatilities that turn negative."""
        trial = copy(self)
        vars(trial)["volatility"] = volatility
        return trial

    def with_damping(self, damping: Damping | None) -> "Lmm":
        return self.with_volatility(replace(self.volatility, damping=damping))

    def forwards(self, last: int) -> Array:
        """Today's rates 0 to `last`. Rate 0 has just fixed."""
        require_whole(0, last=last)
        return simple_forwards(self.curve, self.accrual * np.arange(last + 1), self.accrual)

    def displacements(self, last: int) -> Array:
        """Those of rates 0 to `last`. Refuses any that the model cannot start from."""
        forwards = self.forwards(last)
        displacements = self._displacements_of(forwards)
        if displacements.max() * self.accrual > 1 + 1e-12:
            raise BadInput(
                f"the displacement reaches {displacements.max():g}. Above 1 / accrual = {1 / self.accrual:g}, bond "
                "prices could turn negative. Lower it or raise gamma; it is a decimal, so 0.02 is 2%."
            )
        if (forwards + displacements)[1:].min(initial=np.inf) <= 0:
            lowest = 1 + int(forwards[1:].argmin())
            given = "gamma" if isinstance(self.displacement, Cev) else f"a displacement of {self.displacement:g}"
            raise BadInput(
                f"today's forward rate that fixes in {period_label(lowest * self.accrual)} is {forwards[lowest]:.3%}, "
                f"and {given} does not lift it above zero. Set displacement to a number above "
                f"{abs(forwards[lowest]):.4g}, such as {ceil(1 - 100 * forwards[lowest]) / 100:g}."
            )
        return displacements

    def loadings(self, last: int) -> Array:
        """[rate, factor] for rates 0 to `last`."""
        return self.correlation.loadings[np.clip(np.arange(last + 1), 1, self.correlation.rates) - 1]

    def log_variances(self, last: int) -> Array:
        """The variance of ln(rate + displacement) that Black's formula takes, for rates 0 to `last`."""
        return self.accrual * np.cumsum([0, *self.volatility.by_period(self.accrual, last) ** 2])

    def caplets(self, rates: Indices, strikes: Array) -> Array:
        """Today's price of a caplet on each of the numbered `rates`, at decimal `strikes`, for a notional of 1."""
        rates, strikes = np.atleast_1d(rates), as_finite("strikes", strikes)
        if rates.ndim != 1 or (rates.size and (rates.dtype.kind not in "iu" or rates.min() < 0)):
            raise BadInput("rates must be a list of whole numbers of at least 0: rate i fixes after i periods.")
        if strikes.shape not in ((), rates.shape):
            raise BadInput(f"strikes needs one number, or one for each of the {len(rates)} rates.")
        last = int(rates.max(initial=0))
        shifts, deviations = self.displacements(last)[rates], np.sqrt(self.log_variances(last)[rates])
        values = list(map(black, self.forwards(last)[rates] + shifts, strikes + shifts, deviations))
        return self.accrual * self.curve.discount(self.accrual * (rates + 1)) * values

    def rate_loadings(self, tenors: Array) -> Array:
        """How each zero rate moves with each driver today, as [tenor, factor]."""
        tenors = as_tenors(tenors)
        last = last_rate_before(tenors.max(), self.accrual)
        volatility = self.volatility(self.accrual * np.arange(last + 1))
        years_covered = np.clip(tenors[:, None] - self.accrual * np.arange(last + 1), 0, self.accrual)
        weights = years_covered / tenors[:, None] * self._sensitivities(last) / self.accrual
        return (weights * volatility) @ self.loadings(last)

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
        """From the variance of the log deflator, with every rate held at its level today."""
        volatility = self.volatility.by_period(self.accrual, MOST_RATES)
        exposure = self.loadings(MOST_RATES) * np.maximum(self._sensitivities(MOST_RATES), 0)[:, None]
        bond_volatility = np.zeros_like(exposure)  # [period, factor] of the bond that ends with `rate`
        for rate in range(1, MOST_RATES + 1):
            bond_volatility[:rate] += volatility[:rate][::-1, None] * exposure[rate]
            if self.accrual * (bond_volatility**2).sum() > _MOST_LOG_VARIANCE:
                return rate * self.accrual
        return np.inf

    def readout(self, grid: Grid) -> "LmmReadout":
        maturities = grid.times[:, None] + np.append(0.0, grid.tenors)
        last = last_rate_before(maturities.max(), self.accrual)
        displacements = self.displacements(last)
        periods, shares = locate_in_periods(maturities, self.accrual)
        before, after = (self.curve.discount(self.accrual * (periods + end)) for end in (0, 1))
        log_scales = self.curve.log_discount(maturities) - np.log((1 - shares) * before + shares * after)
        rates = Rates(
            float(self.accrual),
            self.forwards(last) + displacements,
            np.maximum(1 / self.accrual - displacements, 0),
            self.volatility.by_period(self.accrual, last),
            np.ascontiguousarray(self.loadings(last)),
        )
        step_periods = locate_in_periods(grid.steps, self.accrual)[0]
        return LmmReadout(
            rates, np.diff(grid.steps), step_periods, SavedBonds(grid.tenors, periods, shares, log_scales)
        )

    def _sensitivities(self, last: int) -> Array:
        """p_i today: how ln(1 + accrual F_i) moves with ln(F_i + a_i)."""
        forwards = self.forwards(last)
        return self.accrual * (forwards + self._displacements_of(forwards)) / (1 + self.accrual * forwards)

    def _displacements_of(self, forwards: Array) -> Array:
        if isinstance(self.displacement, Cev):
            return forwards * (1 - self.displacement.gamma) / self.displacement.gamma
        return np.full(len(forwards), float(self.displacement))


@dataclass(frozen=True)
class LmmReadout:
    rates: Rates
    step_lengths: Array
    step_periods: Indices
    bonds: SavedBonds

    def fill(self, states: StateBlock, rates: Stored, deflator: Stored | None) -> None:
        from irmodels.models.lmm.kernels import deflated_bonds

        shocks = np.diff(states.values, axis=0)
        log_bonds = deflated_bonds(self.rates, self.step_lengths, self.step_periods, shocks, states.saved, self.bonds)
        with np.errstate(invalid="ignore", over="ignore"):  # rates that have overflowed are for the checks to report
            rates[..., states.paths] = (log_bonds[:, :1] - log_bonds[:, 1:]) / self.bonds.tenors[:, None]
        if deflator is not None:
            deflator[:, states.paths] = np.exp(log_bonds[:, 0])
