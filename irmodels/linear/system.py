"""Linear Gaussian dynamics, dx = (A x + b) dt + S dW, and their exact steps.

The elements of x are called states, and those of the correlated Brownian motion W are called drivers.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import ArrayLike

from irmodels.arrays import Array

_TAYLOR_TERMS = 20
_LENGTH_DECIMALS = 13  # steps whose lengths agree to this count as equal, since months differ in their last bits


def decay_integral(kappa: ArrayLike, time: ArrayLike) -> Array:
    """Return B(kappa, t) = (1 - exp(-kappa t)) / kappa, which stays accurate as kappa goes to 0, where it is t."""
    exponent = np.multiply(kappa, time, dtype=float)
    nonzero_exponent = np.where(exponent == 0, 1.0, exponent)
    mean_decay = np.where(exponent == 0, 1.0, -np.expm1(-nonzero_exponent) / nonzero_exponent)
    return mean_decay * np.asarray(time)


def ou_covariance(kappa: Array, shocks: Array, times: ArrayLike) -> Array:
    """Return the covariance [time..., factor, factor] of Ornstein-Uhlenbeck factors that start at 0.

    `kappa` holds their speeds of mean reversion, and `shocks` [factor, factor] the annual covariance of their shocks.
    """
    return shocks * decay_integral(kappa[:, None] + kappa, np.asarray(times)[..., None, None])


@dataclass(frozen=True)
class Transition:
    """The exact step of a state from one time to another: x' = matrix x + mean + Normal(0, covariance).

    States start at zero, so for a step from time 0, `mean` and `covariance` are those of the state itself.
    """

    matrix: Array
    mean: Array
    covariance: Array

    def then(self, later: "Transition") -> "Transition":
        """Return the single step that equals this one followed by `later`."""
        return Transition(
            matrix=later.matrix @ self.matrix,
            mean=later.matrix @ self.mean + later.mean,
            covariance=later.matrix @ self.covariance @ later.matrix.T + later.covariance,
        )


@dataclass(frozen=True)
class Coefficients:
    """The coefficients of dx = (A x + b) dt + S dW, over a period in which they are constant."""

    feedback: Array  # A [state, state]
    drift: Array  # b [state]
    diffusion: Array  # S [state, driver]


@dataclass(frozen=True)
class LinearSystem:
    """The dynamics dx = (A x + b) dt + S dW of a state that starts at zero, with piecewise constant coefficients.

    `pieces[i]` holds until the time `knots[i]`, and one last piece for ever. `correlation` is that of the drivers W.
    """

    pieces: Sequence[Coefficients]
    correlation: Array
    knots: Sequence[float] = ()
    _cached_steps: dict[tuple[int, float], Transition] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def ornstein_uhlenbeck(cls, kappa: Array, diffusion: Array, correlation: Array) -> "LinearSystem":
        """Return the system dx = -kappa x dt + diffusion dW, in which each state reverts to zero at its speed."""
        return cls([Coefficients(np.diag(-kappa), np.zeros(len(kappa)), diffusion)], correlation)

    @classmethod
    def brownian(cls, correlation: Array) -> "LinearSystem":
        """Return the system whose states are the drivers, for a model that is not Gaussian and steps along them."""
        size = len(correlation)
        return cls.ornstein_uhlenbeck(kappa=np.zeros(size), diffusion=np.eye(size), correlation=correlation)

    @classmethod
    def piecewise(
        cls, knots: Iterable[float], coefficients: Callable[[float], Coefficients], correlation: Array
    ) -> "LinearSystem":
        """Return a system whose coefficients change only at the `knots`, which may repeat and be in any order.

        `coefficients(t)` must give those that hold just after the time t.
        """
        sorted_knots = sorted(set(knots))
        pieces = [coefficients(start) for start in [0.0, *sorted_knots]]
        return cls(pieces, correlation, sorted_knots)

    @classmethod
    def stack(cls, systems: Sequence["LinearSystem"], correlation: Array) -> "LinearSystem":
        """Return several systems as one, in which they are joined only by the `correlation` of all their drivers."""
        if len(systems) == 1:
            return cls(systems[0].pieces, correlation, systems[0].knots)
        from scipy.linalg import block_diag

        def stacked_coefficients(time: float) -> Coefficients:
            pieces = [system.at(time) for system in systems]
            return Coefficients(
                feedback=block_diag(*(piece.feedback for piece in pieces)),
                drift=np.concatenate([piece.drift for piece in pieces]),
                diffusion=block_diag(*(piece.diffusion for piece in pieces)),
            )

        all_knots = [knot for system in systems for knot in system.knots]
        return cls.piecewise(all_knots, stacked_coefficients, correlation)

    @property
    def size(self) -> int:
        """The number of states."""
        return len(self.pieces[0].drift)

    def at(self, time: float) -> Coefficients:
        """Return the coefficients that hold just after `time`."""
        return self.pieces[self._piece_index(time)]

    def transition(self, start: float, end: float) -> Transition:
        """Return the exact distribution of the state at `end`, given the state at `start`."""
        cuts = [start, *self._knots_between(start, end), end]
        steps = (self._step_within_piece(earlier, later) for earlier, later in pairwise(cuts))
        return reduce(Transition.then, steps)

    def distributions(self, times: Array) -> list[Transition]:
        """Return the distribution of the state at each time, as the transition to it from time 0."""
        distinct_times, positions = np.unique(times, return_inverse=True)
        # Chaining the steps between the times lets an even grid reuse one cached step.
        steps = (self.transition(start, end) for start, end in pairwise([0.0, *distinct_times]))
        distributions = list(accumulate(steps, Transition.then))
        return [distributions[position] for position in positions]

    def matrices(self, start: float, ends: Array) -> Array:
        """Return the matrix of the transition from `start` to each of the `ends`, as [end, state, state].

        This costs far less than the whole transitions would.
        """
        cuts = np.union1d(ends, [start, *self._knots_between(start, ends.max())])
        feedbacks = np.array([self.at(cut).feedback for cut in cuts])
        lengths = np.diff(cuts, append=cuts[-1])
        exponents = feedbacks * lengths[:, None, None]

        # exp(M) = exp(M / n)**n, where n makes the norm of M / n small enough for Taylor's series.
        divisor = 2 ** _halvings_to_unit_norm(np.abs(exponents).sum(axis=1).max())
        steps = np.linalg.matrix_power(_matrix_exponential(exponents / divisor), divisor)

        from_start = [np.eye(self.size)]
        for step in steps[:-1]:
            from_start.append(step @ from_start[-1])
        return np.array(from_start)[np.searchsorted(cuts, ends)]

    def _knots_between(self, start: float, end: float) -> list[float]:
        return [knot for knot in self.knots if start < knot < end]

    def _piece_index(self, time: float) -> int:
        """Return the index of the piece that holds just after `time`."""
        return bisect_right(self.knots, time)

    def _step_within_piece(self, start: float, end: float) -> Transition:
        """Return the transition over a period without a knot. Periods of one length in one piece share an object."""
        piece_index = self._piece_index(start)
        length = end - start
        key = (piece_index, round(length, _LENGTH_DECIMALS))
        if key not in self._cached_steps:
            self._cached_steps[key] = _exact_step(self.pieces[piece_index], self.correlation, length)
        return self._cached_steps[key]


def _matrix_exponential(matrices: Array) -> Array:
    """Return the exponentials of matrices[..., row, column], by Taylor's series.

    The caller scales them so that the feedback in them has a norm of 1 at most. SciPy's expm would lose digits on a
    triangular matrix with two close speeds of reversion, and on matrices this small it spends nearly all its time
    waking threads.
    """
    identity = np.eye(matrices.shape[-1])
    total = identity
    for power in range(_TAYLOR_TERMS, 0, -1):
        total = identity + matrices @ total / power
    return total


def _halvings_to_unit_norm(norm: float) -> int:
    """Return how often a matrix of this norm must be halved for its norm to be 1 at most."""
    return int(np.ceil(np.log2(max(norm, 1))))


def _exact_step(piece: Coefficients, correlation: Array, length: float) -> Transition:
    """Return the transition over `length` years with constant coefficients, by Van Loan's block exponentials.

    That method loses all precision on a long step. So it is used on a short one, which is then doubled repeatedly.
    """
    feedback = piece.feedback
    size = len(piece.drift)
    halvings = _halvings_to_unit_norm(float(np.linalg.norm(feedback, 1)) * length)
    short_length = length / 2**halvings

    mean_generator = np.block([[feedback, piece.drift[:, None]], [np.zeros((1, size + 1))]])
    mean_blocks = _matrix_exponential(short_length * mean_generator)
    matrix = mean_blocks[:size, :size]
    mean = mean_blocks[:size, size]

    shock_covariance = piece.diffusion @ correlation @ piece.diffusion.T
    covariance_generator = np.block([[-feedback, shock_covariance], [np.zeros((size, size)), feedback.T]])
    covariance_blocks = _matrix_exponential(short_length * covariance_generator)
    covariance = matrix @ covariance_blocks[:size, size:]

    step = Transition(matrix, mean, (covariance + covariance.T) / 2)
    for _ in range(halvings):
        step = step.then(step)
    return step
