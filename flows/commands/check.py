"""The command `ratecube check`."""

from typing import TYPE_CHECKING

from flows.commands import options
from flows.request import load_settings

if TYPE_CHECKING:
    from tasks.cube.schema import CubeSchema
    from tasks.plan import Plan


def check(run_file: options.RunFile, as_of: options.AsOf = None, overrides: options.Overrides = None) -> None:
    """Say what a run file and its inputs mean, and how large the cube will be.

    Reads and calibrates as a run would, and writes nothing.
    """
    from flows.console import show_findings
    from storage.store.step_cache import StepCache
    from tasks.cube.schema import schema_of
    from tasks.dry_run import floor_warnings, plan_in_memory

    run = load_settings(run_file, options.parse_date(as_of, "--as-of"), overrides or [])
    plan = plan_in_memory(run, StepCache())
    schema = schema_of(plan)

    print(f"As of {plan.data.as_of}, {run.measure}")
    _print_currencies(plan, schema)
    _print_indices(plan)
    _print_cube(plan, schema)
    show_findings([*plan.findings.warnings, *floor_warnings(schema)], plan.findings.checks)


def _print_currencies(plan: "Plan", schema: "CubeSchema") -> None:
    """Print what was read for each currency, and its model and floor."""
    from tasks.shock import shock_text

    data_exhibits = plan.data.findings.exhibits  # they start with one for each currency, whose first table has facts
    for currency, exhibit, floor in zip(plan.currencies, data_exhibits, schema.floors, strict=False):
        print(f"\n{currency.name}")
        for label, text in exhibit.tables[0].rows:
            if label != "Warning":  # all warnings are printed together at the end
                _print_fact(label, text)

        origin = "calibrated" if currency.spec.parameters is None else "parameters given"
        _print_fact("Model", f"{currency.spec.name}, {origin}")
        if currency.shock:
            _print_fact("Shock", shock_text(currency.shock, plan.data.tenors))
        _print_fact("Forward floor", f"{floor.level:.4%}" if floor else "none")


def _print_indices(plan: "Plan") -> None:
    """Print what was read for each equity or price index."""
    for name, market in plan.data.indices.items():
        print(f"\n{name}")
        for label, text in market.facts:
            _print_fact(label, text)


def _print_cube(plan: "Plan", schema: "CubeSchema") -> None:
    """Print the shape, contents and size of the cube that a run would write."""
    from irmodels.periods import period_label, tenor_label
    from storage.io.limits import size_text

    layout = schema.layout
    shape = f"{layout.series} x {layout.paths:,} x {layout.tenors} x {layout.times:,}"
    print(f"\nCube: {shape} (currency, path, tenor, time), {layout.dtype}")
    _print_fact("Tenors", ", ".join(map(tenor_label, plan.data.tenors)))
    _print_fact("Horizon", period_label(plan.run.simulation.grid[-1]))
    _print_fact("Variables", ", ".join(schema.published))
    _print_fact("Size", f"{size_text(schema.stored_bytes)}, in chunks of {layout.chunk_paths:,} paths")


def _print_fact(label: str, text: str) -> None:
    print(f"  {label:20}{text}")
