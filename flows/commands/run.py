"""ratecube run"""

from typing import TYPE_CHECKING, Annotated

import typer

from flows.commands import options

if TYPE_CHECKING:
    from flows.request import RunRequest
    from tasks.summary import Summary

RunOut = Annotated[
    str, typer.Option(metavar="DIR", help="A folder or s3:// URL for the results. {as_of} in it stands for the date.")
]


def run(
    run_file: options.RunFile,
    out: RunOut,
    as_of: options.AsOf = None,
    overrides: options.Set = None,
    workers: options.WorkerCount = None,
    scheduler: options.Scheduler = None,
    overwrite: options.Overwrite = False,
    repair: options.Repair = False,
    strict: options.Strict = False,
    direct: options.Direct = False,
) -> None:
    """Make a scenario cube and its report from a run file.

    The same run into the same DIR resumes, or does nothing if it is complete.
    """
    from flows.request import RunRequest

    day = options.parse_date(as_of, "--as-of")
    request = RunRequest(run_file, out, day, overrides or [], workers, scheduler, overwrite, repair, strict)
    conclude(carry_out(request, direct), strict)


def carry_out(request: "RunRequest", direct: bool) -> "Summary":
    from flows.console import ConsoleRunner
    from flows.request import ChecksFailed
    from tasks.summary import Summary

    with options.stopping_cleanly("Finished chunks are kept: repeat the same command to resume."):
        try:
            if direct:
                with ConsoleRunner() as runner:
                    return request.judged(request.execute(runner).summary)
            request.settings()  # refuse a bad run file before waiting for Prefect
            from flows.launch import launch
            from tasks.runtime.warm_up import warm_up

            return Summary.model_validate(launch(request.flow, warm_up, **vars(request)))
        except ChecksFailed as failure:
            return failure.summary


def conclude(summary: "Summary", strict: bool) -> None:
    from flows.console import show_findings
    from storage.store.layout import CUBE, REPORT, SUMMARY

    show_findings(checks=summary.all_checks)
    print(f"Results are in {summary.output}")
    print(
        f"  {REPORT:16}open this first\n  {CUBE:16}the cube, for xarray.open_zarr\n  {SUMMARY:16}parameters and checks"
    )
    if strict and summary.verdict == "fail":
        raise typer.Exit(3)
