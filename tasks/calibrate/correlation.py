"""One correlation matrix for the drivers of all currencies."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from irmodels.arrays import Array, Mask
from irmodels.errors import listing
from irmodels.stats.correlation import cross_correlation, impose_correlations, nearest_correlation
from tasks.calibrate.overrides import AskedCorrelation, CorrelationRequest, Drivers, Override, compare, requests_of
from tasks.findings import Exhibit, Findings, Record, Table
from tasks.market import FEWEST_CHANGES
from tasks.settings.base import Matrix

_MOST_SHOWN = 12


class Correlation(Record):
    drivers: list[str]
    matrix: Matrix
    repair: float  # the most that an entry moved to make the matrix valid
    asked: list[AskedCorrelation] = []


class CorrelationResult(Record):
    correlation: Correlation
    findings: Findings


def correlate(groups: Sequence[Drivers], overrides: Sequence[Override]) -> CorrelationResult:
    names = [name for group in groups for name in group.names]
    sizes = [len(group.correlation) for group in groups]
    owner = np.repeat(np.arange(len(groups)), sizes)
    own, unknown = np.zeros((len(names), len(names))), []
    for index, group in enumerate(groups):
        own[np.ix_(owner == index, owner == index)] = group.correlation
    wanted = own.copy()
    for (i, first), (j, second) in combinations(enumerate(groups), 2):
        if (block := _from_history(first, second)) is None:
            unknown.append((i, j))
        else:
            wanted[np.ix_(owner == i, owner == j)], wanted[np.ix_(owner == j, owner == i)] = block, block.T
    requests = requests_of(groups, overrides)
    if all(request.entry for request in requests):
        matrix = nearest_correlation(wanted, sizes, _set_entries(wanted, own, requests))
    else:
        targets = [(request.first.weights, request.second.weights, request.value) for request in requests]
        wanted, matrix = impose_correlations(wanted, sizes, targets)

    warnings, joined = [], [{request.first.group, request.second.group} for request in requests]
    if pairs := [f"{groups[i].name} and {groups[j].name}" for i, j in unknown if {i, j} not in joined]:
        warnings.append(
            f"Too little common history to correlate {listing(pairs)}, so they are independent. Set correlation "
            "to change that."
        )
    moved = np.abs(matrix - wanted)
    if moved.max() > 0:
        row, column = np.unravel_index(moved.argmax(), moved.shape)
        warnings.append(
            "The correlation matrix was not positive definite (smallest eigenvalue "
            f"{np.linalg.eigvalsh(wanted)[0]:.3g}) and was repaired. No entry moved by more than {moved.max():.3g}: "
            f"{names[row]} with {names[column]} went from {wanted[row, column]:.3f} to {matrix[row, column]:.3f}."
        )
    asked, compared = compare(groups, requests, matrix)
    correlation = Correlation(drivers=names, matrix=matrix, repair=moved.max(), asked=asked)
    findings = Findings(warnings=warnings, exhibits=[_exhibit(correlation)] if len(groups) > 1 else [])
    return CorrelationResult(correlation=correlation, findings=Findings.join([findings, compared]))


def _from_history(first: Drivers, second: Drivers) -> Array | None:
    if first.history is None or second.history is None:
        return None
    block, count = cross_correlation(first.history, second.history)
    return block if count >= FEWEST_CHANGES else None


def _set_entries(matrix: Array, own: Array, requests: Sequence[CorrelationRequest]) -> Mask:
    """Set entries in place, and mark them. Drivers that are correlated with an overridden one move along with it."""
    values = {request.entry: request.value for request in requests if request.entry}
    pinned = np.zeros(matrix.shape, bool)
    for (i, j), value in values.items():
        change = (value - matrix[i, j]) * np.outer(own[i], own[j])
        matrix += change + change.T
    for (i, j), value in values.items():
        matrix[i, j] = matrix[j, i] = value
        pinned[i, j] = pinned[j, i] = True
    return pinned


def _exhibit(correlation: Correlation) -> Exhibit:
    matrix = np.array(correlation.matrix)
    shown = np.flatnonzero((np.count_nonzero(matrix.round(9), axis=0) > 1) | (len(matrix) <= _MOST_SHOWN))
    names = [correlation.drivers[row] for row in shown]
    rows = [[name, *(f"{value:.2f}" for value in matrix[row, shown])] for name, row in zip(names, shown, strict=True)]
    repaired = (
        f"Repair moved an entry by {correlation.repair:.3g} at most." if correlation.repair else "It needed no repair."
    )
    text = (
        "Within a currency it is the model's. Between currencies it comes from weekly changes on common dates "
        f"(monthly for monthly data), unless the run file overrides it. {repaired}"
    )
    if any(name.endswith(".fx") for name in correlation.drivers):
        text += " A driver that ends in .fx moves the currency's price in the base currency."
    if hidden := len(matrix) - len(shown):
        text += f" {hidden} driver(s) that are correlated with no other are not shown."
    table = Table(columns=["", *names], rows=rows)
    return Exhibit(section="parameters", title="Correlation of the drivers", text=text, tables=[table] if rows else [])
