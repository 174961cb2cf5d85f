"""The parameters that EIOPA's workbook of term structures prints above each of its curves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array
from storage.io.fetch import File
from storage.market.containers import unpack
from storage.market.numbers import parse_numbers
from storage.market.sheet import Sheet

_FEWEST_YEARS = 30  # the workbook has each year to 150, and a user's cut of it may have fewer
_SEARCHED_ROWS = 20
_SEARCHED_COLUMNS = 3
_REQUIRED_LABELS = {"llp", "convergence", "ufr"}


@dataclass(frozen=True)
class EiopaParameters:
    """The parameters of one curve, as decimals and years. `row` is its index among the curves that were read.

    `ufr` is the ultimate forward rate, and `alpha` the Smith-Wilson speed at which forward rates approach it.
    """

    row: int
    last_liquid_point: float
    convergence: float
    ufr: float
    alpha: float | None  # the sheets of shocked curves have none
    volatility_adjustment: float


def may_be_eiopas(tenors: Array) -> bool:
    """Tell whether a curve has EIOPA's tenors, which are all whole years from 1. This spares opening other files."""
    return len(tenors) >= _FEWEST_YEARS and np.array_equal(tenors, np.arange(1, len(tenors) + 1))


def read_eiopa_parameters(files: Sequence[File], curves: Array) -> list[EiopaParameters]:
    """Return the parameters that the files print above each of the `curves` [date, year], for those that have any.

    A curve is recognised by its rates, so it does not matter how its sheet and column were chosen.
    """
    parameters_by_row: dict[int, EiopaParameters] = {}
    for file in files:
        for sheet in unpack(file.name, file.data):
            if parameters := next(_parameters_in(sheet.load(), curves), None):
                parameters_by_row.setdefault(parameters.row, parameters)
    return [parameters_by_row[row] for row in sorted(parameters_by_row)]


def _parameters_in(sheet: Sheet, curves: Array) -> Iterator[EiopaParameters]:
    """Yield the parameters of each column of the sheet that holds one of the curves."""
    for label_column, cells in enumerate(sheet.columns[:_SEARCHED_COLUMNS]):
        labels = [cell.strip().lower() for cell in cells[:_SEARCHED_ROWS]]
        first_years = np.flatnonzero(parse_numbers(labels).values == 1)
        if not len(first_years) or not _REQUIRED_LABELS.issubset(labels):
            continue

        for column in sheet.columns[label_column + 1 :]:
            numbers = parse_numbers(column).values
            rates = numbers[first_years[0] :][: curves.shape[1]]
            figures = dict(zip(labels, numbers.tolist(), strict=False))
            if len(rates) == curves.shape[1] and all(np.isfinite(figures[label]) for label in _REQUIRED_LABELS):
                for row in np.flatnonzero(np.isclose(curves, rates, rtol=0, atol=1e-12).all(axis=1)):
                    yield _in_decimals(int(row), figures)


def _in_decimals(row: int, figures: dict[str, float]) -> EiopaParameters:
    """Convert a column's figures, of which the UFR is in percent and the volatility adjustment in basis points."""
    alpha = figures.get("alpha", np.nan)
    return EiopaParameters(
        row=row,
        last_liquid_point=figures["llp"],
        convergence=figures["convergence"],
        ufr=round(figures["ufr"] / 100, 10),
        alpha=round(alpha, 10) if np.isfinite(alpha) else None,
        volatility_adjustment=float(np.nan_to_num(figures.get("va", 0))) / 1e4,
    )
