"""Keeping the rates of related currencies together over years, while each keeps its own distribution exactly.

Two countries' rates are only partly correlated from week to week, yet the gap between them stays within a range. So
the drivers W of all tied currencies, which have the correlation R, are replaced by

    W + (M - I) (W + E) / 2  =  (I + M) W / 2 - (I - M) E / 2

The *echo* E is W after an all-pass filter. It is a Brownian motion with the correlation R too, which follows W over
years and mirrors it over days. So (W + E) / 2 is the *slow part* of W, and the new drivers move as W does over days,
and as M W does over years. Their moves over a period T have the correlation

    R + (M R M' - R) (1 - (1 - exp(-SPEED T)) / (SPEED T))

if M R is symmetric. It need be so only in each currency's own block, where M R M' must equal R. All terms between
two different steps then cancel in that block, so each currency's new drivers are Brownian motions like its old ones,
from the first day and on any grid. It takes the past of several currencies to foretell anything of their moves.

The filter has a *memory* of past moves. Today's is unknown, so each path draws it from its steady distribution.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array, Indices, consecutive_slices
from irmodels.economy.joint import Economy
from irmodels.model import Model
from irmodels.noise import BLOCK_PATHS, Noise
from irmodels.stats.correlation import cholesky_factor, nearest_correlation_between

SPEED = 3.0  # a year, at which a move that the other currencies did not share is made up
LASTING_SHARE = 0.05  # of the variance of the gap between two fully tied drivers, which is never made up
FULLY_TIED = 0.2  # the correlation from which two drivers are fully tied

_VERSION = 2  # raise it with any change to the paths of a tied run
_NOISE_KEY = 102  # of the random stream from which today's memory is drawn
_NO_VARIANCE = 1e-8  # an eigenvalue under this share of the largest counts as 0


@dataclass(frozen=True)
class Tie:
    """The tie between the drivers of several currencies, on one grid."""

    states: Indices  # [driver]: where each driver of the tied currencies stands in the joint state
    root: Array  # [driver, shock]: a square root of R
    mix: Array  # [driver, driver]: M - I
    lengths: Array  # [step], in years

    def apply(self, joint: Array, noise: Noise, block: int) -> None:
        """Replace the drivers in joint[step, state, path] by the tied ones, for the paths of block number `block`."""
        normals = noise.generator(_NOISE_KEY, block).standard_normal((self.root.shape[1], BLOCK_PATHS))
        if noise.sampling == "antithetic":
            normals[:, 1::2] = -normals[:, 0::2]
        # Not a matrix product, whose rounding may differ from one worker's processor to another's.
        self.apply_from(joint, memory=(self.root[..., None] * normals).sum(axis=1))

    def apply_from(self, joint: Array, memory: Array) -> None:
        """Replace the drivers by the tied ones, given today's memory[driver, path], which is overwritten."""
        from irmodels.economy.kernels import tie_drivers  # here, so that only a simulation pays for importing Numba

        tie_drivers(joint, self.states, self.mix, np.exp(-SPEED * self.lengths), self.lengths, memory)


def tied_currencies(models: Sequence[Model]) -> list[int]:
    """Return the indices of the models that are tied to each other. It takes two."""
    indices = [index for index, model in enumerate(models) if model.tied_drivers()]
    return indices if len(indices) > 1 else []


def tie_marker(models: Sequence[Model]) -> list[str]:
    """Return an extra input for the fingerprint of a run with a tie, so that no output mixes two versions of it."""
    return [f"tie {_VERSION}"] if tied_currencies(models) else []


def ties_of(economy: Economy, steps: Array) -> list[Tie]:
    """Return the tie of the economy's currencies along the times `steps`, or nothing if it has none."""
    currencies = tied_currencies(economy.models)
    if economy.correlation is None or not currencies:
        return []

    driver_slices = _driver_slices(economy.models)
    drivers = np.r_[tuple(driver_slices[index] for index in currencies)]
    states = np.r_[tuple(economy.state_slices[index] for index in currencies)]
    correlation = np.asarray(economy.correlation)[np.ix_(drivers, drivers)]
    mixing = _mixing([economy.models[index] for index in currencies], correlation)
    return [Tie(states.astype(np.intp), cholesky_factor(correlation), mixing - np.eye(len(drivers)), np.diff(steps))]


def lasting_correlation(correlation: Array) -> Array:
    """Return the correlation over decades of one driver of each currency, from their correlation over days.

    A correlation of 0 or less stays as it is. One near 0 rises only with its square, since it may be sampling error.
    Where no matrix can have all the raised correlations, they are raised less, and none for the sake of another.
    """
    strength = np.clip(correlation / FULLY_TIED, 0, 1) ** 2
    raised = correlation + strength * (1 - LASTING_SHARE) * (1 - correlation)
    return nearest_correlation_between(correlation, raised)


def _driver_slices(models: Sequence[Model]) -> list[slice]:
    """Return where each model's drivers stand among those of all the models."""
    return consecutive_slices(len(model.system().correlation) for model in models)


def _mixing(models: Sequence[Model], correlation: Array) -> Array:
    """Return M for tied models, from the `correlation` R of all their drivers."""
    driver_slices = _driver_slices(models)
    tied_by_model = [
        block.start + np.array(model.tied_drivers()) for model, block in zip(models, driver_slices, strict=True)
    ]
    mixing = np.eye(len(correlation))
    for counterparts in zip(*tied_by_model, strict=False):  # the levels' drivers, and then the next tied ones
        among = np.ix_(counterparts, counterparts)
        mixing[among] = _power(lasting_correlation(correlation[among]), 0.5) @ _power(correlation[among], -0.5)

    # One currency's level is correlated with another's slope, so mixing has correlated a currency's own drivers. Make
    # them independent, turn them to lie nearest the unmixed ones, which makes M R symmetric there, and give them
    # their model's correlation.
    for block in driver_slices:
        independent = _power(mixing[block] @ correlation @ mixing[block].T, -0.5) @ mixing[block]
        within_model = correlation[block, block]
        left, _, right = np.linalg.svd(independent @ correlation[:, block] @ _power(within_model, -0.5))
        mixing[block] = _power(within_model, 0.5) @ (left @ right).T @ independent
    return mixing


def _power(covariance: Array, exponent: float) -> Array:
    """Return a power of a covariance matrix. Directions without variance stay so, even under a negative exponent."""
    eigenvalues, eigenvectors = np.linalg.eigh(covariance)
    varies = eigenvalues > _NO_VARIANCE * eigenvalues[-1]
    return eigenvectors[:, varies] * eigenvalues[varies] ** exponent @ eigenvectors[:, varies].T
