"""Filling the cube: which chunks are still to do, and having the workers do them."""

from functools import partial

from storage.chunks import ChunkedArray
from storage.output import Output
from tasks.adjust import Adjust
from tasks.blueprint import Blueprint
from tasks.cluster import Workers
from tasks.plan import Plan
from tasks.simulate import Simulate, simulator_of
from tasks.steps import Runner


class Build:
    """A chunk is done when its file exists. With `repair`, it must also match its checksum."""

    def __init__(self, blueprint: Blueprint, output: Output, workers: Workers, runner: Runner, repair: bool) -> None:
        self._blueprint, self._output = blueprint, output
        self._workers, self._runner, self._repair = workers, runner, repair
        self.simulated = {
            name: output.array(blueprint.stored_name(name), *own) for name, own in blueprint.simulated.items()
        }
        self.published = {name: output.array(name, *own) for name, own in blueprint.published.items()}
        self.final = self.published["zero_rate"]

    def bytes_to_write(self, keep_scratch: bool) -> int:
        arrays = {own: self.published[name] for name, (_, own) in self._blueprint.published.items()}
        if keep_scratch:
            arrays |= {own: self.simulated[name] for name, (_, own) in self._blueprint.simulated.items()}
        new = [array for fingerprint, array in arrays.items() if not self._output.is_published(fingerprint)]
        return sum(array.layout.stored_bytes - len(array.place.files()) * array.layout.chunk_bytes for array in new)

    def simulate(self, plan: Plan, keep_scratch: bool) -> bool:
        """Says whether there was nothing to do.

        Raw rates that will not be published are scratch. Unless diagnose needs them all (`keep_scratch`),
        they are made only where the final rates are lacking.
        """
        pending = {}
        for name, array in self.simulated.items():
            self._output.adopt(array, self._blueprint.simulated[name][1])
            pending[name] = self._pending(array)
        if self.simulated["zero_rate"] not in self.published.values() and not keep_scratch:
            lacking = self._pending(self.final)
            pending["zero_rate"] = {unit: keys for unit, keys in pending["zero_rate"].items() if unit in lacking}
        units = sorted({unit for own in pending.values() for unit in own})
        if units:
            items = [(unit, {name: own[unit] for name, own in pending.items() if unit in own}) for unit in units]
            job = Simulate(simulator_of(plan), self.simulated)
            self._workers.each(job, items, partial(self._runner.progress, "simulate"))
        return not units

    def adjust(self) -> bool:
        """Says whether there was nothing to do."""
        pending = self._pending(self.final) if self._blueprint.is_floored else {}
        if pending:
            rules = [floor.rule() if floor else None for floor in self._blueprint.floors]
            job = Adjust(self.simulated["zero_rate"], self.final, rules)
            self._workers.each(job, list(pending.items()), partial(self._runner.progress, "adjust"))
        return not pending

    def _pending(self, array: ChunkedArray) -> dict[int, set[str]]:
        if not self._repair or not array.place.files():
            return array.missing()
        damaged = self._workers.map(array.damaged, array.layout.units)
        return {unit: keys for unit, keys in enumerate(damaged) if keys}
