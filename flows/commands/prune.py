"""The command `ratecube prune`."""

from typing import TYPE_CHECKING, Annotated

import typer

from flows.commands.exits import stopping_cleanly
from irmodels.errors import BadInput, listing

if TYPE_CHECKING:
    from storage.store.days import Day

Root = Annotated[
    str,
    typer.Argument(
        metavar="ROOT",
        help="The folder or s3:// URL above the days' outputs, or their address with {as_of} for the date.",
        show_default=False,
    ),
]
KeepLast = Annotated[int, typer.Option(metavar="N", help="Keep the last N days.")]
KeepMonthEnds = Annotated[
    int | None, typer.Option(metavar="N", help="Keep the last day of only the last N months, and not of all.")
]
Delete = Annotated[bool, typer.Option("--delete", help="Delete what is listed. Without this, nothing is changed.")]


def prune(root: Root, keep_last: KeepLast = 30, keep_month_ends: KeepMonthEnds = None, delete: Delete = False) -> None:
    """List the old days' outputs that a rule lets go, and with --delete remove them.

    Only complete, unlocked outputs in folders that are named after their date are touched, with the exposure beside
    them. Your own files in them stay.
    """
    from tasks.prune import RetentionRule, plan_pruning

    fates = plan_pruning(root, RetentionRule(keep_last, keep_month_ends))
    for day, is_deleted, reason in fates:
        print(f"{'delete' if is_deleted else 'keep':6}  {day.location}" + (f"  ({reason})" if reason else ""))
    old_days = [fate.day for fate in fates if fate.is_deleted]
    counted = f"{len(old_days):,} of {len(fates):,} days"

    if not old_days:
        print("There is nothing to delete.")
    elif not delete:
        print(f"Nothing was deleted. Add --delete to remove {counted}.")
    else:
        print(f"Deleting {counted}.", flush=True)
        with stopping_cleanly("Repeat the command to finish."):
            _delete(old_days)


def _delete(days: "list[Day]") -> None:
    """Delete each day. One that is refused does not stop the others."""
    from storage.store.prune import delete_day

    refused_count = 0
    for day in days:
        try:
            remaining = delete_day(day)
        except BadInput as refusal:
            print(f"Not deleted: {refusal}")
            refused_count += 1
            continue
        if remaining:
            print(f"{day.location} still holds what ratecube has no record of writing: {listing(remaining)}")
    print(f"Deleted {len(days) - refused_count:,}.")
    if refused_count:
        raise BadInput(f"{refused_count:,} of the days could not be deleted. Mend the causes above, and repeat this.")
