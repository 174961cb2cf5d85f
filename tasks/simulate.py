"""Simulate: each worker makes a range of paths and writes it straight into the store."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from irmodels.engine import Simulator
from storage.chunks import ChunkedArray
from tasks.adjust import floors_of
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
    noise = plan.currencies[0].spec.noise(settings.seed, settings.sampling)
    floors = floors_of(plan)
    secondary = [
        replace(curve, floor=floor.rule().apply) if (floor := floors[curve.primary]) else curve
        for curve in plan.secondary.values()
    ]
    return replace(Simulator.of(plan.economy, settings.grid, plan.data.tenors, noise), secondary=secondary)
