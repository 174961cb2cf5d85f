"""Filling the cube: having the workers make the chunks that it lacks, and gather its statistics.

A work unit is a range of consecutive paths that are stored in the same chunks.

The backlog is the chunks that are not stored yet. To adjust the rates is to apply the run's floor to them. The
martingale correction rescales the paths so that together they reprice today's curve.
"""

from dataclasses import replace
from functools import partial

from irmodels.martingale import Correction
from tasks.adjust import Adjust
from tasks.cube.arrays import CubeArrays
from tasks.cube.backlog import Backlog
from tasks.cube.work_units import FusedPass
from tasks.diagnose.result import Diagnosis
from tasks.plan import Plan
from tasks.runtime.runner import Runner
from tasks.runtime.workers import Workers
from tasks.simulate import Simulate, correction_of, simulator_of, with_correction


class CubeBuilder:
    """The simulate, adjust and diagnose steps, which share one pass over the cube.

    The first of the three steps that has work to do makes that pass, and does the work of the later ones with it.
    With `repair`, stored chunks are checked, and made again if damaged. With `survey`, the pass gathers the statistics
    that `diagnose` needs.
    """

    def __init__(
        self, plan: Plan, arrays: CubeArrays, workers: Workers, runner: Runner, repair: bool, survey: bool
    ) -> None:
        self._plan = plan
        self._arrays = arrays
        self._workers = workers
        self._runner = runner
        self._repair = repair
        self._gathers_statistics = survey

        self._known_backlog: Backlog | None = None
        self._judge_statistics: partial[Diagnosis] | None = None
        self._has_simulated = False
        self._has_floored = False

    def simulate(self) -> bool:
        """Simulate the chunks that are missing, and return whether all could be reused instead."""
        if self._backlog().needs_simulating:
            self._make_pass("simulate")
        return not self._has_simulated

    def adjust(self) -> bool:
        """Floor the chunks that are still missing, and return whether the final rates were all reused."""
        backlog = self._backlog()
        if backlog.units and backlog.needs_flooring:
            self._make_pass("adjust")

        if self._arrays.schema.is_floored:
            return not self._has_floored
        return not self._has_simulated

    def diagnose(self) -> Diagnosis:
        """Judge the cube's statistics, after gathering them if no earlier step has."""
        if self._backlog().units:
            self._make_pass("diagnose")
        assert self._judge_statistics is not None
        return self._judge_statistics()

    def _backlog(self) -> Backlog:
        """Return what is left to do, looking in the storage only if that is not known."""
        if self._known_backlog is None:
            self._known_backlog = Backlog.find(self._arrays, self._repair, self._gathers_statistics, self._workers)
        return self._known_backlog

    def _make_pass(self, step: str) -> None:
        """Have the workers do the whole backlog, and report their progress under the name of `step`."""
        backlog = self._backlog()
        self._known_backlog = None  # if the pass fails, a step that is tried again must look again
        needs_simulating = backlog.needs_simulating
        self._has_simulated |= needs_simulating
        self._has_floored |= backlog.needs_flooring

        self._workers.start(len(backlog.units))
        correction = self._correction() if needs_simulating or self._gathers_statistics else None
        job = self._fused_pass(backlog, correction, needs_simulating)
        run_on_backlog = partial(self._workers.fold, items=backlog.units, progress=partial(self._runner.progress, step))

        if self._gathers_statistics:
            from tasks.diagnose.step import Diagnostics  # loads Numba, which a rerun with nothing to do never needs

            [preview] = self._workers.map(job.preview, [0])  # the first paths of work unit 0
            diagnostics = Diagnostics(self._plan, self._arrays.schema.floors, preview, correction)
            statistics = run_on_backlog(replace(job, survey=diagnostics.survey))
            self._judge_statistics = partial(diagnostics.judge, statistics)
        else:
            run_on_backlog(job)
        self._known_backlog = replace(backlog, units=())

    def _correction(self) -> Correction | None:
        """Return the run's martingale correction, if it has one: as stored, or else from a pass of the workers."""
        map_on_workers = partial(self._workers.map, progress=partial(self._runner.progress, "correct"))
        return correction_of(self._plan, map_on_workers, self._arrays.output.state)

    def _fused_pass(self, backlog: Backlog, correction: Correction | None, needs_simulating: bool) -> FusedPass:
        """Return the job that completes the backlog's work units, without gathering statistics."""
        arrays = self._arrays
        simulator = with_correction(simulator_of(self._plan), correction) if needs_simulating else None
        floor_rules = [floor.rule() if floor else None for floor in arrays.schema.floors]
        return FusedPass(
            backlog,
            simulate=Simulate(simulator, arrays.simulated, arrays.stored_simulated),
            adjust=Adjust(arrays.published["zero_rate"], floor_rules),
        )
