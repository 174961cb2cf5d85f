"""Simulate: each worker makes a range of paths and writes it straight into the store."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from irmodels.engine import Simulator
from storage.chunks import ChunkedArray
from tasks.plan import Plan

Pending = tuple[int, Mapping[str, set[str]]]  # a work unit, and the keys that each variable lacks in it


@dataclass(frozen=True)
class Simulate:
    simulator: Simulator
    arrays: Mapping[str, ChunkedArray]

    def __call__(self, pending: Pending) -> None:
        unit, keys = pending
        layout = self.arrays["zero_rate"].layout
        paths = layout.unit_paths(unit)
        for name, values in self.simulator.run(paths.start, len(paths), layout.dtype).arrays().items():
            self.arrays[name].write(unit, values, only=keys.get(name, ()))


def simulator_of(plan: Plan) -> Simulator:
    settings = plan.run.simulation
    return Simulator.of(
        [currency.model for currency in plan.currencies],
        settings.grid,
        plan.data.tenors,
        plan.currencies[0].spec.noise(settings.seed, settings.sampling),
        np.array(plan.joint.correlation.matrix),
    )
