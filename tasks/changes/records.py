"""Changes in what two runs have recorded: their inputs and settings, their parameters, and their checks."""

from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from tasks.changes.snapshot import Snapshot
from tasks.changes.texts import ABSENT, differences, setting_text, signed, table_of
from tasks.findings import Exhibit

_HASH_DIGITS = 10
_MOST_CORRELATIONS = 3
_ROUNDING = 1e-9  # a parameter that moves by a smaller share than this was only computed on another machine


def changed_settings(old: Snapshot, new: Snapshot) -> list[tuple[str, Any, Any]]:
    """Return the key and both values of each setting that differs, other than the date and where the files lie."""
    changes = differences(old.parsed("run_file"), new.parsed("run_file"))
    return [(key, before, after) for key, before, after in changes if key != "as_of" and not key.endswith(".path")]


def inputs_exhibit(old: Snapshot, new: Snapshot) -> Exhibit:
    """List the settings, the input files and the versions of software that differ."""
    settings = [
        change for change in differences(old.parsed("run_file"), new.parsed("run_file")) if change[0] != "as_of"
    ]
    rows = [[key, setting_text(before), setting_text(after)] for key, before, after in settings]
    file_rows = _changed_file_rows(old.parsed("input_hashes"), new.parsed("input_hashes"))
    rows += file_rows
    for package, before, after in differences(old.parsed("versions"), new.parsed("versions")):
        rows.append([f"Version of {package}", setting_text(before), setting_text(after)])

    sentences = []
    if not settings:
        sentences.append("The settings are the same.")
    if not file_rows:
        sentences.append("The input files have the same contents.")
    return Exhibit(
        section="changes",
        title="Inputs and settings",
        text=" ".join(sentences),
        tables=table_of(["", "Old", "New"], rows),
    )


def _changed_file_rows(old: Mapping[str, str], new: Mapping[str, str]) -> list[list[str]]:
    """Return a row for each file, known by its name, whose content the other run did not read."""
    hashes_by_name: dict[str, tuple[list[str], list[str]]] = {}
    for side, (hashes, others) in enumerate([(old, new), (new, old)]):
        for location, digest in hashes.items():
            if digest not in others.values():
                name = PurePosixPath(location.partition("?")[0]).name
                hashes_by_name.setdefault(name, ([], []))[side].append(digest[:_HASH_DIGITS])
    return [
        [f"SHA-256 of {name}", *(", ".join(digests) or ABSENT for digests in sides)]
        for name, sides in hashes_by_name.items()
    ]


def parameters_exhibit(old: Snapshot, new: Snapshot) -> Exhibit:
    """List the parameters and the correlations that differ. Of a list, the entry that moved most is shown."""
    if not old.summary or not new.summary:
        return _without_summary("Parameters")

    changes = differences(_parameters(old.summary), _parameters(new.summary))
    rows = [row for change in changes if (row := _parameter_row(*change))]
    rows += _correlation_rows(_correlations(old.summary), _correlations(new.summary))
    return Exhibit(
        section="changes",
        title="Parameters",
        text="" if rows else "The parameters are the same.",
        tables=table_of(["", "Old", "New", "Change"], rows),
    )


def checks_exhibit(old: Snapshot, new: Snapshot) -> Exhibit:
    """List the checks whose status differs."""
    if not old.summary or not new.summary:
        return _without_summary("Checks")

    changes = differences(_statuses(old.summary), _statuses(new.summary))
    rows = [[check, before or ABSENT, after or ABSENT] for check, before, after in changes]
    before, after = old.summary.get("verdict"), new.summary.get("verdict")
    text = f"The verdict is still {after}." if before == after else f"The verdict went from {before} to {after}."
    if not rows:
        text += " Every check has the same status."
    return Exhibit(section="changes", title="Checks", text=text, tables=table_of(["", "Old", "New"], rows))


def _without_summary(title: str) -> Exhibit:
    return Exhibit(section="changes", title=title, text="These cannot be compared, since a summary.json is missing.")


def _parameters(summary: Mapping[str, Any]) -> dict[str, Any]:
    currencies = {
        name: {"model": currency["model"], **currency["parameters"], "fx": currency.get("fx")}
        for name, currency in summary.get("currencies", {}).items()
    }
    return currencies | {name: index["parameters"] for name, index in summary.get("indices", {}).items()}


def _correlations(summary: Mapping[str, Any]) -> dict[str, float]:
    """Return the correlation of each pair of drivers."""
    correlation = summary.get("correlation", {})
    drivers = correlation.get("drivers", [])
    return {
        " and ".join(sorted([first, second])): correlation["matrix"][row][column]
        for row, first in enumerate(drivers)
        for column, second in enumerate(drivers[:row])
    }


def _correlation_rows(old: Mapping[str, float], new: Mapping[str, float]) -> list[list[str]]:
    """Return a row for each of the few correlations that moved most. There may be hundreds."""
    moves = {pair: new[pair] - old[pair] for pair in new if pair in old}
    largest = sorted(moves, key=lambda pair: -abs(moves[pair]))[:_MOST_CORRELATIONS]
    return [
        [f"Correlation of {pair}", f"{old[pair]:.3f}", f"{new[pair]:.3f}", signed(moves[pair], digits=3)]
        for pair in largest
        if round(moves[pair], 3)
    ]


def _parameter_row(key: str, before: Any, after: Any) -> list[str] | None:
    """Return the row of a changed parameter, or None if it differs only by rounding."""
    try:
        old_numbers = np.array(before, float)
        new_numbers = np.array(after, float)
    except (TypeError, ValueError):
        return [key, setting_text(before), setting_text(after), ""]
    if before is None or after is None or old_numbers.shape != new_numbers.shape:
        return [key, setting_text(before), setting_text(after), ""]
    if np.allclose(old_numbers, new_numbers, rtol=_ROUNDING, atol=0, equal_nan=True):
        return None

    position = np.unravel_index(np.argmax(np.abs(new_numbers - old_numbers)), old_numbers.shape)
    old_number = float(old_numbers[position])
    new_number = float(new_numbers[position])
    change = f"{signed(100 * (new_number - old_number) / abs(old_number), digits=2)}%" if old_number else ""
    entry = "".join(f"[{index}]" for index in position)
    return [key + entry, setting_text(old_number), setting_text(new_number), change]


def _statuses(summary: Mapping[str, Any]) -> dict[str, str]:
    checks = [*summary.get("checks", []), *summary.get("checks_not_made", [])]
    return {f"{check['name']} ({check['currency'] or 'all'})": check.get("status", "not made") for check in checks}
