"""What the engine asks of a model, and the parts from which most models build their answers.

A `Model` gives a linear Gaussian state, which the engine simulates, and a `Readout`, which turns paths of that state
into zero rates. Where the rates are affine in the state, `AffineReadout` is that readout.

The *drivers* are the Brownian motions that move the state. The *deflator* is a path's discount factor back to today.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from irmodels.arrays import Array, Indices, Stored
from irmodels.linear import LinearSystem, Transition
from irmodels.linear.sparse import TERMS_PER_PASS, SparseRows
from irmodels.noise import Noise
from irmodels.scenarios import Grid


@dataclass(frozen=True)
class StateBlock:
    """The simulated state of one block of paths, as the engine hands it to one model's readout."""

    joint: Array  # [step, state, path]: the states of all models and exchange rates
    state_slice: slice  # this model's states among them
    saved: Indices  # the step of each date that is saved
    paths: slice  # where this block goes along the last axis of the output
    noise: Noise | None = None  # the run's noise, for a model that draws further random numbers
    number: int = 0  # the block's number in the whole run, by which such a model keys its draws

    @property
    def values(self) -> Array:
        """This model's states alone, as [step, state, path]."""
        return self.joint[:, self.state_slice]


class Readout(Protocol):
    """Turns paths of a model's state into its zero rates and its deflator, on one grid."""

    def fill(self, states: StateBlock, rates: Stored, deflator: Stored | None) -> None:
        """Write rates[time, tenor, states.paths] and, unless `deflator` is None, deflator[time, states.paths]."""


class Marginals(Protocol):
    """The exact distribution of each zero rate. Its mean and its quantiles are arrays [time, tenor]."""

    @property
    def mean(self) -> Array: ...

    def quantile(self, probability: float) -> Array: ...


class StochasticVolatility(NamedTuple):
    """A lognormal factor that multiplies all other shocks of a model."""

    driver: int  # the index, among the model's drivers, of the one that moves the factor
    deviation: float  # the standard deviation of the factor's logarithm


class Model(ABC):
    """One currency's interest-rate model, with fixed parameters.

    Every model is driven by a linear Gaussian state, through which it is correlated with other currencies. A Gaussian
    model reads its rates straight off that state. Any other takes its Brownian drivers as the state, and steps itself
    along them in its readout.
    """

    is_gaussian_short_rate: ClassVar[bool] = False  # whether it can change measure, and has closed-form prices

    @abstractmethod
    def system(self) -> LinearSystem:
        """Return the dynamics of the state, with the correlation of its drivers.

        The first driver is the one that a run file's `correlation` means by the currency's bare name.
        """

    @abstractmethod
    def readout(self, grid: Grid) -> Readout:
        """Return the readout that turns the state into zero rates, and any deflator, on this grid."""

    @abstractmethod
    def initial_rates(self, tenors: Array) -> Array:
        """Return the zero rates at time 0."""

    @abstractmethod
    def rate_volatility(self, tenors: Array) -> Array:
        """Return today's annual volatility of each zero rate, in rate units.

        A floor on forward rates lifts the more volatile tenors further. It takes this volatility if there is no
        history.
        """

    def log_discount(self, maturities: Array) -> Array | None:
        """Return ln P(0, T), where P(0, T) is what the mean deflator must equal. A model with none returns None."""
        return None

    @property
    def has_deflator(self) -> bool:
        return self.log_discount(np.ones(1)) is not None

    def testable_until(self) -> float:
        """Return the maturity past which the deflator's variance is so large that standard errors mean nothing."""
        return np.inf

    def marginals(self, times: Array, tenors: Array) -> Marginals | None:
        """Return the distribution of the zero rates for the checks to use, or None if it has no closed form."""
        return None

    def short_rate_response(self, times: Array, tenors: Array) -> Array | None:
        """Return the slope [time, tenor] of each zero rate regressed on the shortest, or None without a closed form."""
        return None

    def lowest_rate(self) -> float | None:
        """Return the model's lower bound on rates, which `floor: auto` then sets. With None, history sets it."""
        return None

    def stochastic_volatility(self) -> StochasticVolatility | None:
        """Return the factor that scales the model's shocks, if there is one.

        Such a factor weakens the correlation with other models, and the engine makes up for that.
        """
        return None

    def tied_drivers(self) -> tuple[int, ...]:
        """Return the drivers that over years move as one with those of related currencies, starting with the level's.

        Only a model whose state is its Brownian drivers may name any.
        """
        return ()

    def extra_steps(self, times: Array) -> Array:
        """Return the times at which the readout needs the state, besides the saved `times`."""
        return np.empty(0)

    def low_rank_system(self) -> LinearSystem:
        """Return a system like `system` whose steps need fewer shocks. The engine uses it where it is close enough."""
        return self.system()


def log_discount_today(model: Model, maturities: Array) -> Array:
    """Return ln P(0, T) on the curve that a model starts from. Unlike `Model.log_discount`, every model has it."""
    is_future = maturities > 0
    log_discounts = np.zeros(maturities.shape)
    log_discounts[is_future] = -model.initial_rates(maturities[is_future]) * maturities[is_future]
    return log_discounts


@dataclass(frozen=True)
class Affine:
    """Quantities that are affine in the state x on each date, such as the zero rates of a Gaussian model.

    Each row is one quantity, offset + loading x. If `exponential`, it is exp(offset + loading x) - shift instead.
    """

    offset: Array  # [time, row]
    loading: Array  # [time, row, state]
    exponential: bool = False
    shift: float = 0.0

    def distribution(self, states: Sequence[Transition]) -> "Normal":
        """Return the distribution [time, row] of offset + loading x, given that of the state x at each time."""
        state_means = np.array([state.mean for state in states])
        state_covariances = np.array([state.covariance for state in states])

        mean = self.offset + np.einsum("tij,tj->ti", self.loading, state_means)
        variance = np.einsum("tij,tjk,tik->ti", self.loading, state_covariances, self.loading)
        return Normal(mean, np.maximum(variance, 0))

    def within(self, state_slice: slice, size: int) -> "Affine":
        """Return the same quantities as functions of a larger state of `size` elements, in which x is `state_slice`."""
        padding = (state_slice.start, size - state_slice.stop)
        return replace(self, loading=np.pad(self.loading, ((0, 0), (0, 0), padding)))

    def fill(self, states: StateBlock, out: Stored) -> None:
        """Evaluate the quantities on a block of paths, and write them to out[time, row, states.paths]."""
        from irmodels.linear.kernels import affine  # here, so that only a simulation pays for importing Numba

        loading = self._sparse_loading
        scratch = np.empty(states.joint.shape[2])
        affine(
            states.joint,
            states.state_slice.start,
            states.saved,
            self._contiguous_offset,
            loading.weights,
            loading.columns,
            loading.passes,
            self.exponential,
            float(self.shift),
            out,
            states.paths.start,
            scratch,
        )

    @cached_property
    def _contiguous_offset(self) -> Array:
        """`offset` in the one memory layout for which the kernel is compiled."""
        return np.array(self.offset, float, order="C")

    @cached_property
    def _sparse_loading(self) -> SparseRows:
        return SparseRows.of(self.loading, terms_per_pass=TERMS_PER_PASS)


@dataclass(frozen=True)
class AffineReadout:
    """The readout of a model whose zero rates, and any deflator, are `Affine` functions of its state."""

    rates: Affine  # with a row for each tenor
    deflator: Affine | None = None  # with one row

    def fill(self, states: StateBlock, rates: Stored, deflator: Stored | None) -> None:
        """Write rates[time, tenor, states.paths] and, unless `deflator` is None, deflator[time, states.paths]."""
        self.rates.fill(states, rates)
        if self.deflator is not None and deflator is not None:
            self.deflator.fill(states, deflator.reshape(len(deflator), 1, -1))


@dataclass(frozen=True)
class Normal:
    """A normal distribution for each element of an array."""

    mean: Array
    variance: Array

    def quantile(self, probability: float) -> Array:
        return self.mean + NormalDist().inv_cdf(probability) * np.sqrt(self.variance)


@dataclass(frozen=True)
class ShiftedLognormal:
    """The distribution of rates for which ln(rate + shift) has the normal distribution `log`."""

    log: Normal
    shift: float

    @property
    def mean(self) -> Array:
        return np.exp(self.log.mean + self.log.variance / 2) - self.shift

    def quantile(self, probability: float) -> Array:
        return np.exp(self.log.quantile(probability)) - self.shift
