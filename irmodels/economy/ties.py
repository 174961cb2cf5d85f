"""Keeping the rates of related currencies together over years, while each keeps its own distribution.

Two countries' rates are only partly correlated from week to week, yet the gap between them stays within a range. So
each tied driver W is replaced by

    W + (M - I) S,    dS = SPEED (W - S) dt

where W holds that driver of all tied currencies, and S is its recent average. Over weeks the new drivers move as W
does, with its correlation R. Over years they move as M W does, with the correlation M R M'. M is chosen to make that
the matrix power R^POWER, scaled back to a diagonal of ones. For two currencies it is tanh(POWER artanh R): 0.98 for
0.3, 0.67 for 0.1, and 0 for 0.

Since the diagonal is 1 at both ends, each new driver has a flat spectrum, and so is a Brownian motion again. That is
exact once S has forgotten its start at 0. Until then, the driver's variance falls short: see
docs/models/adaptive.md for how far.
"""

from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array, Indices
from irmodels.economy.joint import Economy

SPEED = 1.0  # a year, at which a move that the other currencies did not share is made up
POWER = 8


@dataclass(frozen=True)
class Tie:
    """The tie between one driver of each of several currencies."""

    states: Indices  # [currency]: where each driver stands in the joint state
    mix: Array  # [currency, currency]: M - I
    catch_up: Array  # [step]: the share of its distance from W that S closes

    def apply(self, joint: Array) -> None:
        """Replace the drivers in joint[step, state, path] by the tied ones."""
        from irmodels.economy.kernels import tie_drivers  # here, so that only a simulation pays for importing Numba

        tie_drivers(joint, self.states, self.mix, self.catch_up)


def ties_of(economy: Economy, steps: Array) -> list[Tie]:
    """Return a tie of the models' first tied drivers, another of their second ones, and so on."""
    if economy.correlation is None:
        return []

    # The positions of each tie's drivers in the correlation matrix, and in the joint state.
    drivers_by_tie: dict[int, list[int]] = {}
    states_by_tie: dict[int, list[int]] = {}
    first_driver = 0
    for model, state_slice in zip(economy.models, economy.state_slices, strict=True):
        for tie, driver in enumerate(model.tied_drivers()):
            drivers_by_tie.setdefault(tie, []).append(first_driver + driver)
            states_by_tie.setdefault(tie, []).append(state_slice.start + driver)
        first_driver += len(model.system().correlation)

    correlation = np.asarray(economy.correlation)
    catch_up = -np.expm1(-SPEED * np.diff(steps))
    return [
        Tie(np.array(states_by_tie[tie], np.intp), _mix(correlation[np.ix_(drivers, drivers)]), catch_up)
        for tie, drivers in drivers_by_tie.items()
        if len(drivers) > 1
    ]


def _mix(correlation: Array) -> Array:
    """Return M - I, for the M that turns drivers with this correlation into ones with its power."""
    eigenvalues, eigenvectors = np.linalg.eigh(correlation)
    unscaled = eigenvectors * np.maximum(eigenvalues, 0) ** ((POWER - 1) / 2) @ eigenvectors.T
    deviations = np.sqrt(np.diag(unscaled @ correlation @ unscaled.T))
    return unscaled / deviations[:, None] - np.eye(len(correlation))
