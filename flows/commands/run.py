"""The command `ratecube run`."""

from typing import TYPE_CHECKING

import typer

from flows.commands import options
from flows.commands.exits import ExitStatus, stopping_cleanly
from flows.request import ChecksFailed, RunRequest

if TYPE_CHECKING:
    from tasks.summary import Summary


def run(
    run_file: options.RunFile,
    out: options.DatedOut,
    as_of: options.AsOf = None,
    overrides: options.Overrides = None,
    workers: options.WorkerCount = None,
    scheduler: options.Scheduler = None,
    overwrite: options.Overwrite = False,
    repair: options.Repair = False,
    strict: options.Strict = False,
    direct: options.Direct = False,
    previous: options.Previous = None,
) -> None:
    """Make a scenario cube and its report from a run file.

    The same run into the same DIR resumes, or does nothing if it is complete.
    """
    request = RunRequest(
        run_file,
        out,
        as_of=options.parse_date(as_of, "--as-of"),
        overrides=overrides or [],
        workers=workers,
        scheduler=scheduler,
        overwrite=overwrite,
        repair=repair,
        strict=strict,
        previous=previous,
    )
    summary = make_cube(request, direct)
    conclude(summary, strict)


def make_cube(request: RunRequest, direct: bool) -> "Summary":
    """Carry out the request of `run`, `demo` or `stress`, and return its summary even if a check failed."""
    from flows.launch import carry_out
    from tasks.summary import Summary

    with stopping_cleanly("Finished chunks are kept: repeat the same command to resume."):
        try:
            return Summary.model_validate(carry_out(request, direct))
        except ChecksFailed as failure:
            return failure.summary


def conclude(summary: "Summary", strict: bool) -> None:
    """Print the verdict and where the results are. If `strict` and a check failed, exit with the status for that."""
    from flows.console import show_findings
    from storage.store.layout import CUBE, REPORT, SUMMARY

    show_findings(checks=summary.all_checks)
    print(f"Results are in {summary.output}")
    print(f"  {REPORT:16}open this first")
    print(f"  {CUBE:16}the cube, for xarray.open_zarr")
    print(f"  {SUMMARY:16}parameters and checks")

    if strict and summary.verdict == "fail":
        raise typer.Exit(ExitStatus.CHECK_FAILED)
