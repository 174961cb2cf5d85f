"""Scores of quantile forecasts: pinball loss, the probability integral transform (PIT), and coverage.

A forecast is a set of quantiles, one for each of PROBABILITIES. A band is a central interval of the forecast: the 90%
band runs from its 5% quantile to its 95% quantile.

Two-year forecasts made a month apart share 23 months, so outcomes outside a band come in clusters, and a binomial test
would reject any sound model. Instead the count of such outcomes is compared with its distribution for a random walk
that is forecast perfectly over the same windows. Mean reversion only weakens the overlap, so this errs on the lenient
side.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from irmodels.arrays import Array, Mask, Stored

BANDS = (0.90, 0.98)
PIT_EDGES = np.linspace(0, 1, 11)
PROBABILITIES = np.union1d(PIT_EDGES[1:-1].round(2), [0.01, 0.05, 0.95, 0.99])
NORMAL_QUANTILES = np.array([NormalDist().inv_cdf(probability) for probability in PROBABILITIES])

_WALKS_PER_BATCH = 10_000
WALKS = 50_000  # with fewer, the smallest p-value would be too coarse for a red light over many horizons
_FEWEST_EXTREME_WALKS = 10  # a p-value that rests on fewer is worth more walks
_ROUNDING = 1e-9  # keeps a rank that lies exactly on an edge from falling under it


def sample_quantiles(values: Stored) -> Array:
    """Return the quantiles [probability, ...] of values[..., path], at PROBABILITIES.

    Each quantile is placed so that a further draw falls under it with its probability (Weibull's plotting position).
    """
    paths = values.shape[-1]
    ordered = np.sort(values, axis=-1)
    position = np.clip(PROBABILITIES * (paths + 1) - 1, 0, paths - 1)
    lower = ordered[..., np.floor(position).astype(int)].astype(float)
    upper = ordered[..., np.ceil(position).astype(int)].astype(float)
    return np.moveaxis(lower + position % 1 * (upper - lower), -1, 0)


def pinball_loss(quantiles: Array, outcomes: Array) -> Array:
    """Return the pinball loss of quantiles[probability, ...] as forecasts of outcomes[...].

    It is the mean over p in PROBABILITIES of max(p e, (p - 1) e), where e is the outcome less the quantile at p.
    """
    errors = np.moveaxis(outcomes - quantiles, 0, -1)
    return np.maximum(PROBABILITIES * errors, (PROBABILITIES - 1) * errors).mean(axis=-1)


def rank_outcomes(quantiles: Array, outcomes: Array) -> Array:
    """Return each outcome's rank in its forecast: the largest probability whose quantile [probability, ...] it exceeds.

    The rank is 0 for an outcome that exceeds no quantile, and NaN where the outcome is missing.
    """
    quantiles_exceeded = (outcomes > quantiles).sum(axis=0)
    ranks = np.append(0.0, PROBABILITIES)[quantiles_exceeded]
    return np.where(np.isfinite(outcomes), ranks, np.nan)


def pit_histogram(ranks: Array) -> Array:
    """Return the share of outcomes that fell in each tenth of their forecast distribution, from the lowest up."""
    known_ranks = ranks[np.isfinite(ranks)]
    counts, _ = np.histogram(known_ranks + _ROUNDING, PIT_EDGES)
    return counts / max(len(known_ranks), 1)


@dataclass(frozen=True)
class Coverage:
    """How often outcomes left the forecasts' BANDS, and how likely that is for a sound model. All are [band, series].

    `below` and `above` are the shares of outcomes under and over the band. A sound model has at least as many outside
    the band with probability `p_narrow`, and at most as many with `p_wide`. It has at least as many under the band with
    probability `p_below`, and at least as many over it with `p_above`.
    """

    below: Array
    above: Array
    p_narrow: Array
    p_wide: Array
    p_below: Array
    p_above: Array

    @property
    def inside(self) -> Array:
        """The share of outcomes inside the band."""
        return np.maximum(1 - self.below - self.above, 0)  # rounding could leave it under 0


def coverage(origins: Array, horizon: float, ranks: Array, pooled: slice = slice(None), walks: int = WALKS) -> Coverage:
    """Test how well forecasts cover their outcomes, from the outcomes' ranks[origin, series].

    The ranks are those that `rank_outcomes` gives, and a series might be one tenor. The forecasts were made at the
    times `origins` for `horizon` ahead, both in years. The result has one more series than `ranks`: the last pools
    those that `pooled` selects. The pool is judged as if its series moved as one, which errs on the lenient side.
    The p-values come from so many simulated `walks`, or from up to WALKS where hardly any is as extreme as history.
    """

    def with_pool(flags: Mask) -> Array:
        """Append to flags[origin, series] a column that counts the pooled series' flags."""
        return np.column_stack([flags, flags[:, pooled].sum(axis=1)])

    outcomes_per_origin = with_pool(np.isfinite(ranks)).astype(np.float32)
    count_below = np.array([with_pool(_is_below(ranks, band)).sum(axis=0) for band in BANDS])
    count_above = np.array([with_pool(_is_above(ranks, band)).sum(axis=0) for band in BANDS])
    count_outside = count_below + count_above

    # Count the walks that are as extreme as history, in each of four ways. History itself counts as one of them.
    as_narrow, as_wide, as_low, as_high = as_extreme = np.ones((4, *count_below.shape))
    compared = 1
    for moves in _random_walk_moves(origins, horizon, max(walks, WALKS)):
        for row, band in enumerate(BANDS):
            edge = NormalDist().inv_cdf((1 + band) / 2)
            walk_below = (moves < -edge).astype(np.float32) @ outcomes_per_origin
            walk_above = (moves > edge).astype(np.float32) @ outcomes_per_origin
            walk_outside = walk_below + walk_above
            as_narrow[row] += (walk_outside >= count_outside[row]).sum(axis=0)
            as_wide[row] += (walk_outside <= count_outside[row]).sum(axis=0)
            as_low[row] += (walk_below >= count_below[row]).sum(axis=0)
            as_high[row] += (walk_above >= count_above[row]).sum(axis=0)
        compared += len(moves)
        if compared > walks and as_extreme.min() >= _FEWEST_EXTREME_WALKS:
            break

    outcomes = outcomes_per_origin.sum(axis=0, dtype=float)
    with np.errstate(invalid="ignore"):  # a series may have no outcomes
        return Coverage(
            below=count_below / outcomes,
            above=count_above / outcomes,
            p_narrow=as_narrow / compared,
            p_wide=as_wide / compared,
            p_below=as_low / compared,
            p_above=as_high / compared,
        )


def _is_below(ranks: Array, band: float) -> Mask:
    return ranks < (1 - band) / 2 - _ROUNDING


def _is_above(ranks: Array, band: float) -> Mask:
    return ranks > (1 + band) / 2 - _ROUNDING


def _random_walk_moves(origins: Array, horizon: float, count: int) -> Iterator[Stored]:
    """Yield batches of random walks' moves [walk, origin] from each origin to `horizon` later, each of variance 1."""
    times, time_index = np.unique(np.concatenate([origins, origins + horizon]).round(9), return_inverse=True)
    starts, ends = time_index[: len(origins)], time_index[len(origins) :]
    step_deviations = np.sqrt(np.diff(times, prepend=times[0]) / horizon).astype(np.float32)

    random = np.random.default_rng(0)
    for first in range(0, count, _WALKS_PER_BATCH):
        batch_shape = (min(_WALKS_PER_BATCH, count - first), len(times))
        steps = random.standard_normal(batch_shape, np.float32) * step_deviations
        walks = steps.cumsum(axis=1)
        yield walks[:, ends] - walks[:, starts]
