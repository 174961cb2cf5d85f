"""How any model's zero rates move with its drivers, the Brownian motions behind it.

This is found by using only the methods that every `Model` has.
"""

import numpy as np

from irmodels.arrays import Array
from irmodels.model import Model, StateBlock
from irmodels.noise import BLOCK_PATHS
from irmodels.noise.groups import padded_to_blocks
from irmodels.periods import to_years
from irmodels.scenarios import Grid

_DAY = to_years(1, "D")


def rate_loadings(model: Model, tenors: Array) -> Array:
    """Return each zero rate's change today for a unit move of each driver, as [tenor, driver].

    With L the result and C the drivers' correlation, L @ C @ L.T is the annualised covariance of the rates' changes.
    The loadings are central differences over one day, in which one driver at a time moves by a standard deviation.
    """
    times = np.array([0.0, _DAY])
    grid = Grid.of(times, tenors, model.extra_steps(times))
    diffusion = model.system().at(0.0).diffusion
    state_count, driver_count = diffusion.shape
    readout = model.readout(grid)

    # One made-up path moves each driver up, and another moves it down. Paths that stay still fill the last block.
    path_count = padded_to_blocks(2 * driver_count)
    up_and_down = np.hstack([diffusion, -diffusion])
    final_states = np.pad(up_and_down, ((0, 0), (0, path_count - 2 * driver_count))) * np.sqrt(_DAY)

    rates = np.empty((len(times), len(tenors), path_count))
    for first_path in range(0, path_count, BLOCK_PATHS):
        paths = slice(first_path, first_path + BLOCK_PATHS)
        states = grid.steps[:, None, None] / _DAY * final_states[:, paths]  # straight lines from zero
        readout.fill(StateBlock(states, slice(0, state_count), grid.saved, paths), rates, None)  # with no deflator

    rates_up = rates[1, :, :driver_count]
    rates_down = rates[1, :, driver_count : 2 * driver_count]
    return (rates_up - rates_down) / (2 * np.sqrt(_DAY))
