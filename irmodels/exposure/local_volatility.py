"""Each path's own volatility of a netting set's value, estimated from the paths and not from any model.

A move is the change in value of the set as it stands on one date, between the markets of two dates. The trades do not
age meanwhile, so neither payments nor rolling down the curve pass for volatility. The move's absolute deviation
is regressed across paths on the value before it and on the size of the path's other moves, and sqrt(pi / 2) times
the fit is the standard deviation. Matching absolute rather than squared moves keeps expected exposure right even
where the regression explains little of how paths differ.

A trend makes a move over months larger than its days' volatility implies, and mean reversion makes it smaller. To first
order the excess variance is the covariance of neighbouring moves, so that is taken out.

Every argument named `values` is [before or after the move, date, path].
"""

from dataclasses import dataclass, replace

import numpy as np

from irmodels.arrays import Array, Indices
from irmodels.compiled import kernel
from irmodels.exposure.collateral import MarginCalls

_HALF_LIFE_YEARS = 0.5  # of another move's weight
_ROUNDING = 1e-7  # a spread under this share of the mean is no spread
_MOST_UNEVEN = 4.0  # a neighbour that is shorter by more says too little of a move's trend

# The variables of the regression. Those before _SIZE, the size of the move, are the regressors.
_CONSTANT, _LEVEL, _LEVEL_SIZE, _PAST_SIZES, _FUTURE_SIZES, _SIZE, _MOVE, _EARLIER_MOVE = range(8)
_REGRESSORS = _SIZE


def moment_sums(values: Array) -> Array:
    """Return the sums over paths [date, 3, 3] of the products of 1, the value before each move, and the move."""
    before, after = values
    variables = np.stack([np.ones_like(before), before, after - before], axis=1)
    return variables @ variables.transpose(0, 2, 1)


def move_deviations(moments: Array) -> Array:
    """Return the standard deviation across paths of each move, from its `moment_sums`."""
    paths = moments[:, 0, 0]
    return np.sqrt(np.maximum(moments[:, 2, 2] / paths - (moments[:, 0, 2] / paths) ** 2, 0))


@dataclass(frozen=True)
class LocalVolatility:
    """The regression of the size of each date's move. `coefficients` are [date, regressor].

    `means` and `scales` [date, 2] standardise the value before each move, and the move. `decay` is the weight that the
    average of other moves keeps at each date, and `earlier` indexes the last date whose move was over before this one
    began. `lengths` are the moves' own, in years.
    """

    means: Array
    scales: Array
    decay: Array
    earlier: Indices
    lengths: Array
    coefficients: Array

    @classmethod
    def of(cls, calls: MarginCalls, moments: Array) -> "LocalVolatility":
        """Start with one volatility for all paths, from the `moment_sums` of some of them."""
        paths = moments[:, :1, 0]
        means = moments[:, 0, 1:] / paths
        mean_squares = moments.diagonal(0, 1, 2)[:, 1:] / paths
        spreads = np.sqrt(np.maximum(mean_squares - means**2, 0))
        # Today's market is the same on every path. All that varies on it is overnight interest from within the move.
        spreads[calls.before == 0, 0] = 0
        date_count = len(calls.times)
        coefficients = np.zeros((date_count, _REGRESSORS))
        coefficients[:, _CONSTANT] = np.sqrt(2 / np.pi)
        return cls(
            means=means,
            scales=np.where(spreads > _ROUNDING * np.abs(means), spreads, 0),
            decay=0.5 ** (np.diff(calls.times, prepend=0) / _HALF_LIFE_YEARS),
            earlier=np.minimum(calls.after.searchsorted(calls.before, "right"), np.arange(date_count)) - 1,
            lengths=calls.times[calls.after] - calls.times[calls.before],
            coefficients=coefficients,
        )

    def regression_sums(self, values: Array) -> Array:
        """Return the sums over paths [date, variable, variable] of the products of the regression's variables."""
        variables = self._variables(values)
        return variables @ variables.transpose(0, 2, 1)

    def fitted(self, sums: Array) -> "LocalVolatility":
        """Fit the coefficients by least squares, from the `regression_sums` of all the paths."""
        inverse = np.linalg.pinv(sums[:, :_REGRESSORS, :_REGRESSORS], rtol=1e-10, hermitian=True)
        solution = (inverse @ sums[:, :_REGRESSORS, _SIZE, None])[..., 0]
        return replace(self, coefficients=solution * np.exp(-self._trend_share(sums) / 2)[:, None])

    def deviations(self, values: Array) -> Array:
        """Return the standard deviation of each move, as [date, path]."""
        expected_sizes = (self.coefficients[:, None] @ self._variables(values)[:, :_REGRESSORS])[:, 0]
        return np.sqrt(np.pi / 2) * self.scales[:, 1:] * np.maximum(expected_sizes, 0)

    def _trend_share(self, sums: Array) -> Array:
        """Return the share of each move's variance that is trend, from its correlation with its neighbours."""
        covariance = sums - sums[:, :1] * sums[:, :, :1] / sums[:, :1, :1]
        variances = covariance[:, _MOVE, _MOVE] * covariance[:, _EARLIER_MOVE, _EARLIER_MOVE]
        later = np.flatnonzero(variances > 0)
        correlations = covariance[later, _MOVE, _EARLIER_MOVE] / np.sqrt(variances[later])
        total_shares = np.zeros(len(sums))
        neighbour_counts = np.zeros(len(sums))
        for dates, neighbours in ((later, self.earlier[later]), (self.earlier[later], later)):
            length_ratios = self.lengths[dates] / self.lengths[neighbours]
            is_usable = length_ratios <= _MOST_UNEVEN
            np.add.at(total_shares, dates[is_usable], (correlations * np.sqrt(length_ratios))[is_usable])
            np.add.at(neighbour_counts, dates[is_usable], 1)
        return total_shares / np.maximum(neighbour_counts, 1)

    def _variables(self, values: Array) -> Array:
        """Return the regression's variables, as [date, variable, path]."""
        before, after = values
        variables = np.empty((len(before), _EARLIER_MOVE + 1, before.shape[1]))
        per_scale = np.divide(1, self.scales, np.zeros(self.scales.shape), where=self.scales > 0)
        _fill_variables(before, after, self.means, per_scale, self.decay, self.earlier, variables)
        return variables


@kernel
def _fill_variables(
    before: Array, after: Array, means: Array, per_scale: Array, decay: Array, earlier: Indices, variables: Array
) -> None:
    """Fill `variables` [date, variable, path].

    The level is the standardised value before the move. The past and future sizes are averages, with decaying weights,
    of the sizes of the path's earlier and later moves.
    """
    date_count, paths = before.shape
    for date in range(date_count):
        current = variables[date]
        for path in range(paths):
            level = (before[date, path] - means[date, 0]) * per_scale[date, 0]
            move = (after[date, path] - before[date, path] - means[date, 1]) * per_scale[date, 1]
            current[_CONSTANT, path] = 1.0
            current[_LEVEL, path] = level
            current[_LEVEL_SIZE, path] = abs(level)
            current[_SIZE, path] = abs(move)
            current[_MOVE, path] = move
        current[_PAST_SIZES] = 0.0
        current[_FUTURE_SIZES] = 0.0
        current[_EARLIER_MOVE] = 0.0

    for date in range(date_count):
        if earlier[date] >= 0:
            current = variables[date]
            past = variables[earlier[date]]
            weight = decay[earlier[date]]
            for path in range(paths):
                current[_PAST_SIZES, path] = weight * past[_PAST_SIZES, path] + (1 - weight) * past[_SIZE, path]
                current[_EARLIER_MOVE, path] = past[_MOVE, path]

    for date in range(date_count - 1, -1, -1):
        if earlier[date] >= 0:
            current = variables[earlier[date]]
            future = variables[date]
            weight = decay[date]
            for path in range(paths):
                current[_FUTURE_SIZES, path] = weight * future[_FUTURE_SIZES, path] + (1 - weight) * future[_SIZE, path]
