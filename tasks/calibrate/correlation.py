"""One correlation matrix for the drivers of all currencies, exchange rates and indices.

A driver is a Brownian motion. A group is the drivers of one model, or of one exchange rate or index. A request is a
correlation that the run file asks for.

Each model gives the block of its drivers on the diagonal. History gives the blocks between models, the run file may
override entries of those, and the whole is then repaired if it is not a valid correlation matrix.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from irmodels.arrays import Array, Indices, Mask
from irmodels.curves.history import complete_rows
from irmodels.errors import listing
from irmodels.factors.recent import on_common_dates
from irmodels.stats.correlation import cross_correlation, impose_correlations, nearest_correlation, to_correlation
from tasks.calibrate.overrides import (
    AskedCorrelation,
    CorrelationRequest,
    CorrelationRow,
    DriverGroup,
    driver_names,
    judge_requests,
    measure_requests,
    parse_requests,
)
from tasks.findings import Exhibit, Findings, Record, Table
from tasks.market import FEWEST_CHANGES
from tasks.settings.base import Matrix

_MOST_DRIVERS_SHOWN_IN_FULL = 12  # a larger matrix is shown without the drivers that are independent of all others


class Correlation(Record):
    """The correlation `matrix` of a run's `drivers`.

    `repair` is the most that any entry was moved to make the matrix valid. `asked` has the correlations that the run
    file asks for, each beside what the matrix gives.
    """

    drivers: list[str]
    matrix: Matrix
    repair: float
    asked: list[AskedCorrelation] = []


def correlate(groups: Sequence[DriverGroup], rows: Sequence[CorrelationRow]) -> tuple[Correlation, Findings]:
    """Return the correlation of all the groups' drivers, given the `rows` under the run file's `correlation`."""
    historical, pairs_without_history = _historical_matrix(groups)
    requests = parse_requests(groups, rows)
    unrepaired, matrix = _impose_requests(_with_shared_storms(historical, groups, requests), groups, requests)

    correlation = Correlation(
        drivers=driver_names(groups),
        matrix=matrix,
        repair=np.abs(matrix - unrepaired).max(),
        asked=measure_requests(groups, requests, matrix),
    )
    warnings = _independence_warnings(groups, pairs_without_history, requests)
    if correlation.repair > 0:
        warnings.append(_repair_warning(correlation.drivers, unrepaired, matrix))
    exhibits = [_exhibit(correlation, groups)] if len(groups) > 1 else []
    findings = Findings.join([Findings(warnings=warnings, exhibits=exhibits), judge_requests(correlation.asked)])
    return correlation, findings


def _is_real_world_equity(group: DriverGroup) -> bool:
    """Tell whether a group has an index's driver, and a second one for its volatility."""
    return group.model is None and group.size == 2


def _group_of_each_driver(groups: Sequence[DriverGroup]) -> Indices:
    return np.repeat(np.arange(len(groups)), [group.size for group in groups])


def _within_group_matrix(groups: Sequence[DriverGroup]) -> Array:
    """Return the matrix that has each group's correlation on its diagonal, and zeros between the groups."""
    group_of = _group_of_each_driver(groups)
    matrix = np.zeros((len(group_of), len(group_of)))
    for index, group in enumerate(groups):
        matrix[np.ix_(group_of == index, group_of == index)] = group.correlation
    return matrix


def _historical_matrix(groups: Sequence[DriverGroup]) -> tuple[Array, list[tuple[int, int]]]:
    """Return the matrix with history's correlations between groups, and the pairs of groups that lack history."""
    group_of = _group_of_each_driver(groups)
    matrix = _within_group_matrix(groups)
    pairs_without_history = []
    for first, second in combinations(range(len(groups)), 2):
        block = _historical_block(groups[first], groups[second])
        if block is None:
            pairs_without_history.append((first, second))
        else:
            matrix[np.ix_(group_of == first, group_of == second)] = block
            matrix[np.ix_(group_of == second, group_of == first)] = block.T
    return matrix, pairs_without_history


def _historical_block(first: DriverGroup, second: DriverGroup) -> Array | None:
    """Return the correlation [first's driver, second's driver], or None if they have too little history in common."""
    if first.history is None or second.history is None:
        return None
    if first.fixing is not None and first.fixing == second.fixing:
        changes = complete_rows(on_common_dates([first.history, second.history]).changes())
        return to_correlation(np.cov(changes, rowvar=False))[:1, 1:] if len(changes) >= FEWEST_CHANGES else None
    block, change_count = cross_correlation(first.history, second.history)
    return block if change_count >= FEWEST_CHANGES else None


def _with_shared_storms(
    historical: Array, groups: Sequence[DriverGroup], requests: Sequence[CorrelationRequest]
) -> Array:
    """Return a copy of the matrix in which two equities with an asked correlation have volatilities to match.

    Equities cannot move as one unless they also turn stormy together. The sizes of two normal returns have about the
    square of the returns' correlation. So the parts of the volatilities that the returns do not explain get that.
    """
    matrix = historical.copy()
    group_of = _group_of_each_driver(groups)
    for request in requests:
        shocks = (request.first, request.second)
        pair = [groups[shock.group] for shock in shocks]
        are_levels = all(shock.driver == np.argmax(group_of == shock.group) for shock in shocks)
        if are_levels and all(_is_real_world_equity(group) for group in pair):
            first_root, second_root = (np.linalg.cholesky(group.correlation) for group in pair)
            block = first_root @ np.diag([request.correlation, request.correlation**2]) @ second_root.T
            first_drivers, second_drivers = (group_of == shock.group for shock in shocks)
            matrix[np.ix_(first_drivers, second_drivers)] = block
            matrix[np.ix_(second_drivers, first_drivers)] = block.T
    return matrix


def _impose_requests(
    historical: Array, groups: Sequence[DriverGroup], requests: Sequence[CorrelationRequest]
) -> tuple[Array, Array]:
    """Return the matrix that meets the requests, and the nearest valid correlation matrix to it."""
    block_sizes = [group.size for group in groups]
    if all(request.matrix_entry is not None for request in requests):
        unrepaired, is_requested = _with_entries_set(historical, _within_group_matrix(groups), requests)
        return unrepaired, nearest_correlation(unrepaired, block_sizes, is_requested)

    # Some request is about a weighted sum of drivers, such as a rate's shock, and so about no single entry.
    targets = [(request.first.weights, request.second.weights, request.correlation) for request in requests]
    return impose_correlations(historical, block_sizes, targets)


def _with_entries_set(
    historical: Array, within_groups: Array, requests: Sequence[CorrelationRequest]
) -> tuple[Array, Mask]:
    """Return a copy of the matrix with the requests between drivers written into it, and a mask of those entries.

    `within_groups` has each group's correlation on its diagonal, and zeros between the groups.
    """
    requested = {request.matrix_entry: request.correlation for request in requests if request.matrix_entry}
    matrix = historical.copy()

    # A model's other drivers move along with a requested one, as far as they are correlated with it.
    for (row, column), correlation in requested.items():
        change = (correlation - matrix[row, column]) * np.outer(within_groups[row], within_groups[column])
        matrix += change + change.T

    # One request may have moved the entry of another, so all are set last.
    is_requested = np.zeros(matrix.shape, bool)
    for (row, column), correlation in requested.items():
        matrix[row, column] = matrix[column, row] = correlation
        is_requested[row, column] = is_requested[column, row] = True
    return matrix, is_requested


def _independence_warnings(
    groups: Sequence[DriverGroup], pairs_without_history: list[tuple[int, int]], requests: Sequence[CorrelationRequest]
) -> list[str]:
    """Return a warning if some pairs of groups get a correlation from neither history nor the run file."""
    requested_pairs = [{request.first.group, request.second.group} for request in requests]
    independent_pairs = [
        f"{groups[first].name} and {groups[second].name}"
        for first, second in pairs_without_history
        if {first, second} not in requested_pairs
    ]
    if not independent_pairs:
        return []
    return [
        f"Too little common history to correlate {listing(independent_pairs)}, so they are independent. Set "
        "correlation to change that."
    ]


def _repair_warning(drivers: list[str], unrepaired: Array, repaired: Array) -> str:
    moves = np.abs(repaired - unrepaired)
    row, column = np.unravel_index(moves.argmax(), moves.shape)
    smallest_eigenvalue = np.linalg.eigvalsh(unrepaired)[0]
    return (
        f"The correlation matrix was not positive definite (smallest eigenvalue {smallest_eigenvalue:.3g}) and was "
        f"repaired. No entry moved by more than {moves.max():.3g}: {drivers[row]} with {drivers[column]} went from "
        f"{unrepaired[row, column]:.3f} to {repaired[row, column]:.3f}."
    )


def _exhibit(correlation: Correlation, groups: Sequence[DriverGroup]) -> Exhibit:
    """Show the correlation of the run's drivers in the report."""
    matrix = np.array(correlation.matrix)
    shown = _shown_drivers(matrix)
    names = [correlation.drivers[driver] for driver in shown]
    rows = []
    for name, driver in zip(names, shown, strict=True):
        cells = [f"{coefficient:.2f}" for coefficient in matrix[driver, shown]]
        rows.append([name, *cells])
    tables = [Table(columns=["", *names], rows=rows)] if rows else []

    text = (
        "Within a currency it is the model's. Between currencies it comes from weekly changes on common dates "
        "(monthly for monthly data), unless the run file overrides it."
    )
    if correlation.repair:
        text += f" Repair moved an entry by {correlation.repair:.3g} at most."
    else:
        text += " It needed no repair."
    if any(name.endswith(".fx") for name in correlation.drivers):
        text += " A driver that ends in .fx moves the currency's price in the base currency."
    if any(map(_is_real_world_equity, groups)):
        text += " An equity's second driver moves its volatility."
    hidden_count = len(matrix) - len(shown)
    if hidden_count:
        text += f" {hidden_count} driver(s) that are correlated with no other are not shown."
    return Exhibit(section="parameters", title="Correlation of the drivers", text=text, tables=tables)


def _shown_drivers(matrix: Array) -> Indices:
    """Return the indices of all drivers of a small matrix, and of a large one's that are correlated with another."""
    if len(matrix) <= _MOST_DRIVERS_SHOWN_IN_FULL:
        return np.arange(len(matrix))
    nonzero_counts = np.count_nonzero(matrix.round(9), axis=0)
    return np.flatnonzero(nonzero_counts > 1)  # every column has a 1 on the diagonal
