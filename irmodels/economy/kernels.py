"""The compiled loop that ties currencies' drivers. The module `ties` has the equations."""

import numpy as np

from irmodels.arrays import Array, Indices
from irmodels.compiled import fma, kernel


@kernel
def tie_drivers(joint: Array, states: Indices, mix: Array, persistence: Array, lengths: Array, memory: Array) -> None:
    """Add to the `states` of joint[step, state, path] the `mix` of their slow parts.

    `memory` [driver, path] is that of time 0, and is overwritten. Each step rotates it with the step's standardised
    move, by the angle whose cosine is `persistence`. The echo is the other thing that comes out of that rotation.
    """
    paths = joint.shape[2]
    slow_parts = np.zeros((len(states), paths))
    untied_before = np.zeros((len(states), paths))
    for step, cosine in enumerate(persistence):
        sine = np.sqrt(1 - cosine * cosine)
        deviation = np.sqrt(lengths[step])
        echo_per_memory, memory_per_move = sine * deviation, sine / deviation
        for driver, state in enumerate(states):
            untied, before = joint[step + 1, state], untied_before[driver]
            slow_part, remembered = slow_parts[driver], memory[driver]
            for path in range(paths):
                move = untied[path] - before[path]
                echo = fma(echo_per_memory, remembered[path], -cosine * move)
                remembered[path] = fma(memory_per_move, move, cosine * remembered[path])
                slow_part[path] = fma(0.5, move + echo, slow_part[path])
                before[path] = untied[path]

        for driver, state in enumerate(states):
            tied = joint[step + 1, state]
            for other in range(len(states)):
                weight, slow_part = mix[driver, other], slow_parts[other]
                if weight != 0:
                    for path in range(paths):
                        tied[path] = fma(weight, slow_part[path], tied[path])
