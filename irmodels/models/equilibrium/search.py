"""The search for an equilibrium model's best parameters, by variable projection from many starts.

Given the speeds of mean reversion (and a square-root factor's sigma), the log bond price ln P is linear in all other
parameters, and bounded least squares finds those at once. That leaves at most four dimensions to search, without the
long flat valleys in which a search over all nine crawls.

A *point* holds the searched parameters, each scaled to run from 0 to 1. The *linear unknowns* are all the others.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, nnls

from irmodels.arrays import Array, Indices, spread_out
from irmodels.curves.history import History
from irmodels.errors import BadInput
from irmodels.models.equilibrium.base import Equilibrium
from irmodels.models.equilibrium.search_limits import Fixed, VolatilityCaps
from irmodels.models.equilibrium.search_space import LinearProblem, SearchSpace

_TRIALS_PER_DIMENSION = 128
_STARTS_PER_DIMENSION = 8
_POINTS_TO_POLISH = 3
_BRIEF_EVALUATIONS = 15
_THOROUGH_EVALUATIONS = 100
_MOST_GAUSS_NEWTON_STEPS = 20
_SETTLED_LOG_PRICE_CHANGE = 1e-7

_RIDGE = 1e-6  # picks the small parameters among those that fit alike, and adds at most 1e-11 to the objective
_RIDGE_WITH_HISTORY = 0.01  # once history counts, factors of 100% that cancel each other are not worth a basis point
_CONSTRAINT_WEIGHT = 1e4  # of an equation that stands for a constraint
_SHAPE_WEIGHT = 0.01  # missing history's covariances by 10% costs as much as missing each price by 0.1%
_MOST_HISTORY_TENORS = 10


@dataclass(frozen=True)
class CovarianceTarget:
    """History's covariance of zero-rate changes, as further equations for the linear unknowns to meet.

    There is an equation for each pair of tenors, which together fit the covariance's shape, and a last one for the mean
    variance.
    """

    tenors: Array
    maturity_indices: Indices  # where each tenor stands among the maturities of the fit
    pairs: tuple[Indices, ...]  # the first and the second tenor of each pair
    weights: Array  # [equation, pair]
    right_side: Array  # the weights times history's covariance of each pair

    @classmethod
    def of(cls, history: History, maturities: Array, variance_weight: float) -> "CovarianceTarget":
        """Set up the equations for a few of history's tenors, which must all be among the `maturities`.

        `variance_weight` multiplies the relative error of the mean variance.
        """
        chosen = spread_out(len(history.tenors), _MOST_HISTORY_TENORS)
        tenors = history.tenors[chosen]
        covariance = history.covariance()[np.ix_(chosen, chosen)]
        if not np.trace(covariance) > 0:
            raise BadInput("the history never moves, so it says nothing of volatility. Set max_sigma instead.")

        count = len(tenors)
        pairs = np.triu_indices(count)
        is_variance = pairs[0] == pairs[1]
        shape_weights = _SHAPE_WEIGHT * np.sqrt(len(maturities)) * np.where(is_variance, count**-0.5, 1 / count)
        mean_variance_weights = np.where(is_variance, variance_weight / count, 0.0)
        mean_variance = np.trace(covariance) / count
        weights = np.vstack([np.diag(shape_weights), mean_variance_weights]) / mean_variance
        return cls(tenors, np.searchsorted(maturities, tenors), pairs, weights, right_side=weights @ covariance[pairs])

    def matrix(self, problem: LinearProblem) -> Array:
        """Return what one unit of each linear unknown adds to each equation, as [equation, unknown]."""
        rate_exposures = np.zeros((len(self.tenors), len(problem.unknowns)))
        for column, unknown in enumerate(problem.unknowns):
            if unknown.exposure is not None:
                rate_exposures[:, column] = unknown.exposure[self.maturity_indices] / self.tenors
        first, second = self.pairs
        return self.weights @ (rate_exposures[first] * rate_exposures[second])


class _SolvedPoint(NamedTuple):
    """The linear problem at one point of the search, the best values of its unknowns, and the residuals there."""

    problem: LinearProblem
    solution: Array
    residuals: Array


@dataclass(frozen=True)
class CurveSearch:
    """One fit to the market's bond prices. Its points lie in the unit cube of `space`.

    The true objective squares the relative price errors. Errors in ln P are nearly the same and cheaper to minimise,
    so they stand in unless a method is asked to be `exact`.
    """

    space: SearchSpace
    caps: VolatilityCaps
    fixed: Fixed
    maturities: Array
    market_log_prices: Array
    covariance_target: CovarianceTarget | None

    def promising_points(self, seed: int) -> list[Array]:
        """Return the best few points after a brief descent from each of many random starts."""
        dimensions = self.space.dimensions
        trials = np.random.default_rng(seed).random((_TRIALS_PER_DIMENSION * dimensions, dimensions))
        # Each group of trials gives one start, since the best trials overall would crowd into the widest valley.
        groups = np.split(trials, _STARTS_PER_DIMENSION * dimensions)
        starts = [min(group, key=self._cost) for group in groups]
        descended = [self._descend(start, _BRIEF_EVALUATIONS) for start in starts]
        return sorted(descended, key=self._cost)[:_POINTS_TO_POLISH]

    def best_model(self, points: Sequence[Array]) -> Equilibrium:
        """Descend thoroughly from each point on the true objective, and return the model at the lowest end."""
        polished = [self._descend(point, _THOROUGH_EVALUATIONS, exact=True) for point in points]
        best_point = min(polished, key=lambda point: self._cost(point, exact=True))
        solved = self._solve(best_point, exact=True)
        return solved.problem.build(solved.solution)

    def _cost(self, point: Array, exact: bool = False) -> float:
        return float((self._solve(point, exact).residuals ** 2).sum())

    def _descend(self, start: Array, most_evaluations: int, exact: bool = False) -> Array:
        """Return the point that nonlinear least squares reaches from `start`."""

        def residuals(point: Array) -> Array:
            return 1e4 * self._solve(point, exact).residuals  # in basis points, for the solver's absolute tolerances

        return least_squares(residuals, start, bounds=(0, 1), max_nfev=most_evaluations, ftol=1e-6, diff_step=1e-6).x

    def _solve(self, point: Array, exact: bool) -> _SolvedPoint:
        """Find the best linear unknowns at one point. If `exact`, Gauss-Newton steps take them to the true optimum."""
        problem = self.space.problem_at(point, self.maturities, self.caps, self.fixed)
        price_matrix = np.array([unknown.log_discount for unknown in problem.unknowns]).T
        penalty_matrix, penalty_targets = self._penalties(problem)

        def solve_with_penalties(matrix: Array, targets: Array) -> Array:
            return _bounded_least_squares(
                np.vstack([matrix, penalty_matrix]), np.concatenate([targets, penalty_targets]), problem
            )

        solution = solve_with_penalties(price_matrix, self.market_log_prices)
        log_errors = self.market_log_prices - price_matrix @ solution
        if exact:
            for _ in range(_MOST_GAUSS_NEWTON_STEPS):
                # The relative price errors are expm1(log_errors). Linearise them about the present solution.
                slopes = np.exp(log_errors)
                targets = np.expm1(log_errors) + slopes * (self.market_log_prices - log_errors)
                solution = solve_with_penalties(slopes[:, None] * price_matrix, targets)
                previous_errors = log_errors
                log_errors = self.market_log_prices - price_matrix @ solution
                if np.abs(log_errors - previous_errors).max() < _SETTLED_LOG_PRICE_CHANGE:
                    break

        price_errors = np.expm1(log_errors) if exact else log_errors
        residuals = np.concatenate([price_errors, penalty_matrix @ solution - penalty_targets])
        return _SolvedPoint(problem, solution, residuals)

    def _penalties(self, problem: LinearProblem) -> tuple[Array, Array]:
        """Return the matrix and right side of the equations besides prices: any of history, and a ridge towards 0."""
        identity = np.eye(len(problem.unknowns))
        zeros = np.zeros(len(problem.unknowns))
        if self.covariance_target is None:
            return _RIDGE * identity, zeros
        matrix = np.vstack([self.covariance_target.matrix(problem), _RIDGE_WITH_HISTORY * identity])
        return matrix, np.concatenate([self.covariance_target.right_side, zeros])


def _bounded_least_squares(matrix: Array, targets: Array, problem: LinearProblem) -> Array:
    """Solve matrix @ unknowns = targets by least squares, within the bounds and limits of `problem`.

    SciPy's compiled solver knows only a lower bound of 0. So each unknown is written as low + share * (high - low),
    and the solver finds the shares.
    """
    low, high = np.array([(unknown.low, unknown.high) for unknown in problem.unknowns], dtype=float).T
    width = high - low
    count = len(low)
    share_matrix = matrix * width
    share_targets = targets - matrix @ low
    shares, _ = nnls(share_matrix, share_targets, maxiter=1000)

    # What else must hold is limit_matrix @ shares <= ceilings: each share is at most 1, and each limit is met.
    limit_matrix = np.vstack([np.eye(count), *(limit.coefficients * width for limit in problem.limits)])
    ceilings = np.array([*np.ones(count), *(limit.most - limit.coefficients @ low for limit in problem.limits)])
    if (limit_matrix @ shares > ceilings).any():
        # Each inequality becomes a heavily weighted equation with a non-negative slack variable.
        slack_count = len(ceilings)
        matrix_with_slack = np.block(
            [
                [_CONSTRAINT_WEIGHT * limit_matrix, _CONSTRAINT_WEIGHT * np.eye(slack_count)],
                [share_matrix, np.zeros((len(share_matrix), slack_count))],
            ]
        )
        targets_with_slack = np.concatenate([_CONSTRAINT_WEIGHT * ceilings, share_targets])
        shares_and_slack, _ = nnls(matrix_with_slack, targets_with_slack, maxiter=1000)
        shares = shares_and_slack[:count]
    return np.minimum(low + shares * width, high)
