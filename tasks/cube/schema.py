"""Which variables a run's cube has, how they are chunked, and what each one's bits depend on.

A work unit is a range of consecutive paths that are stored in the same chunks. A fingerprint is a hash of all that an
array depends on. A floor is a lower limit on a currency's forward rates.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from irmodels.errors import BadInput
from irmodels.variables import VARIABLES
from storage.io.limits import size_text
from storage.store.layout import Layout, chunk_paths_for
from tasks.adjust import Floor, floors_of
from tasks.plan import Plan
from tasks.runtime.fingerprints import fingerprint
from tasks.simulate import correction_fingerprint

MOST_CUBE_BYTES = 100 * 2**40
MOST_UNIT_BYTES = 4 * 2**30


class ArraySchema(NamedTuple):
    """One array's shape and chunks, and the fingerprint of all that its values depend on."""

    layout: Layout
    fingerprint: str


class _ArrayWidth(NamedTuple):
    """How many currencies, curves or indices an array has, and how many tenors: None if it has no such axis."""

    series: int
    tenors: int | None


@dataclass(frozen=True)
class CubeSchema:
    """The arrays of a run's cube, and each currency's floor.

    `simulated` has the arrays that the models make, by their names in `Scenarios`. `published` has those that readers
    get. The two differ only where there is a floor: `zero_rate` is then published floored, and the simulated rates
    are published as `zero_rate_raw` or not at all.
    """

    simulated: dict[str, ArraySchema]
    published: dict[str, ArraySchema]
    floors: list[Floor | None]

    @property
    def is_floored(self) -> bool:
        """Whether any currency has a floor."""
        return any(self.floors)

    @property
    def layout(self) -> Layout:
        """The layout of the zero rates. All arrays have the same work units."""
        return self.published["zero_rate"].layout

    @property
    def stored_bytes(self) -> int:
        """The size of all published arrays."""
        return sum(array.layout.stored_bytes for array in self.published.values())

    @property
    def fingerprint(self) -> str:
        """The run's fingerprint. Two runs count as the same run if they have the same one."""
        return fingerprint("adjust", {name: array.fingerprint for name, array in self.published.items()})

    def stored_name(self, simulated_name: str) -> str:
        """Return the name that a simulated array has in the store."""
        if simulated_name == "zero_rate" and self.is_floored:
            return "zero_rate_raw"
        return simulated_name


def schema_of(plan: Plan) -> CubeSchema:
    """Return the schema of the plan's cube, or refuse a cube that is too large."""
    settings = plan.run.simulation
    time_count = len(settings.grid)
    widths = _array_widths(plan)
    chunk_paths = _choose_chunk_paths(plan, widths)
    floors = floors_of(plan)

    simulated = {}
    for name, width in widths.items():
        layout = Layout.chunked(width.series, time_count, width.tenors, settings.paths, settings.dtype, chunk_paths)
        simulated[name] = ArraySchema(layout, _simulated_fingerprint(plan, name, layout, floors))

    published = dict(simulated)
    if any(floors):
        raw = simulated["zero_rate"]
        floor_settings = [_setting_of(floor) for floor in floors]
        published["zero_rate"] = ArraySchema(raw.layout, fingerprint("adjust", raw.fingerprint, floor_settings))
        if settings.keep_raw:
            published["zero_rate_raw"] = raw
    return CubeSchema(simulated, published, floors)


def _array_widths(plan: Plan) -> dict[str, _ArrayWidth]:
    """Return the width of each array that the plan simulates, by its name in `Scenarios`."""
    widths = {}
    for name in plan.variables:
        variable = VARIABLES[name]
        tenor_count = len(plan.data.tenors) if variable.has_tenors else None
        widths[name] = _ArrayWidth(len(plan.labels[variable.series_axis]), tenor_count)
    return widths


def _choose_chunk_paths(plan: Plan, widths: dict[str, _ArrayWidth]) -> int:
    """Return the number of paths in a chunk, or refuse a cube or a chunk that is too large."""
    settings = plan.run.simulation
    values_per_time = sum(width.series * (width.tenors or 1) for width in widths.values())
    bytes_per_path = values_per_time * len(settings.grid) * np.dtype(settings.dtype).itemsize
    requested = None if settings.chunk_paths == "auto" else settings.chunk_paths
    chunk_paths = chunk_paths_for(settings.paths, bytes_per_path, requested)

    cube_bytes = settings.paths * bytes_per_path
    if cube_bytes > MOST_CUBE_BYTES:
        raise BadInput(
            f"The cube would take {size_text(cube_bytes)}; the limit is {size_text(MOST_CUBE_BYTES)}. Ask for "
            "fewer paths, times or tenors."
        )
    unit_bytes = chunk_paths * bytes_per_path
    if unit_bytes > MOST_UNIT_BYTES:
        raise BadInput(
            f"One chunk of paths would need {size_text(unit_bytes)} of memory; the limit is "
            f"{size_text(MOST_UNIT_BYTES)}. Lower simulation.chunk_paths, or ask for fewer times, tenors or currencies."
        )
    return chunk_paths


def _simulated_fingerprint(plan: Plan, name: str, layout: Layout, floors: list[Floor | None]) -> str:
    """Return the fingerprint of the simulated array `name`."""
    settings = plan.run.simulation
    inputs: list[object] = [name, plan.fingerprint, settings.grid, settings.seed, settings.sampling, layout]
    if name == "secondary_rate":
        # A secondary curve follows its currency's floored rates, so it depends on that floor.
        for curve_name, curve in plan.secondary.items():
            inputs.append((plan.data.secondary[curve_name].fingerprint, _setting_of(floors[curve.primary])))
    for factor, place in plan.economy.factors:
        if place.variable == name and factor.earns_cash(place):  # which earns the floored rates
            inputs += [_setting_of(floors[currency.index]) for currency in place.currencies]
    if settings.martingale_correction:
        inputs.append(correction_fingerprint(plan))
    return fingerprint("simulate", *inputs)


def _setting_of(floor: Floor | None) -> object:
    """Return what stands for a currency's floor, or the lack of one, in a fingerprint."""
    return floor.setting if floor else None
