"""The compiled loop that ties currencies' drivers. The module `ties` has the equations."""

import numpy as np

from irmodels.arrays import Array, Indices
from irmodels.compiled import fma, kernel


@kernel
def tie_drivers(joint: Array, states: Indices, mix: Array, catch_up: Array) -> None:
    """Add to the `states` of joint[step, state, path] the `mix` of their recent averages.

    An average moves toward the middle of each step's move, which keeps the tied drivers' moves uncorrelated in time.
    """
    paths = joint.shape[2]
    averages = np.zeros((len(states), paths))
    untied_before = np.zeros((len(states), paths))
    for step, share in enumerate(catch_up):
        for currency, state in enumerate(states):
            driver, average, before = joint[step + 1, state], averages[currency], untied_before[currency]
            for path in range(paths):
                average[path] = fma(share, 0.5 * (before[path] + driver[path]) - average[path], average[path])
                before[path] = driver[path]

        for currency, state in enumerate(states):
            driver = joint[step + 1, state]
            for other in range(len(states)):
                weight, average = mix[currency, other], averages[other]
                for path in range(paths):
                    driver[path] = fma(weight, average[path], driver[path])
