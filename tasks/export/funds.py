"""Exporting cash and bond funds, which are not stored but follow from a cube's rates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from irmodels.arrays import Array
from irmodels.errors import BadInput
from irmodels.periods import parse_period
from irmodels.variables import VARIABLES, Variable
from storage.funds import Fund, FundBuilder
from storage.store.cube import Cube
from storage.store.path_blocks import PathBlock, SeriesKey
from tasks.export.selection import Selection, SelectionPiece
from tasks.runtime.jobs import Progress

FUNDS = {
    "cash_account": Variable(VARIABLES["deflator"].dimensions, "cash account", "1 today"),
    "bond_fund": Variable(VARIABLES["zero_rate"].dimensions, "constant-maturity bond fund", "1 today"),
}


def select(
    cube: Cube, variable: str, series: Sequence[str], paths: str | None, tenors: Sequence[str], times: Sequence[str]
) -> Selection:
    """Select a stored variable or a fund, by the labels and periods that a user typed."""
    if variable not in FUNDS:
        return Selection.of(cube, variable, series, paths, tenors, times, other_variables=list(FUNDS))
    if FUNDS[variable].has_tenors != bool(tenors):
        cure = "Leave out --tenors." if tenors else "Give --tenors, as in 5Y,10Y."
        raise BadInput(f"--variable {variable}: only a bond fund has a tenor, and it needs one. {cure}")
    rates = Selection.of(cube, "zero_rate", series, paths, tenors=[], times=times)
    fund_tenors = sorted(set(map(parse_period, tenors)))
    return FundSelection(
        cube, variable, rates.series, rates.paths, list(range(len(fund_tenors))), rates.times, fund_tenors
    )


@dataclass(frozen=True)
class FundSelection(Selection):
    """A part of the cash accounts, or of the bond funds with these `fund_tenors`."""

    fund_tenors: Sequence[float] = ()

    @property
    def definition(self) -> Variable:
        return FUNDS[self.variable]

    @property
    def tenor_years(self) -> Array:
        return np.array(self.fund_tenors)

    @property
    def warnings(self) -> list[str]:
        if not self.fund_tenors:
            return self._builder.cash_warnings()
        return list(
            dict.fromkeys(warning for tenor in self.fund_tenors for warning in self._builder.bond_warnings(tenor))
        )

    def pieces(
        self,
        variables: Sequence[str],
        values_at_once: int,
        progress: Progress,
        further_series: Sequence[SeriesKey] = (),
    ) -> Iterator[SelectionPiece]:
        """Read all times and tenors of a few paths at a time, since a fund grows through them, and value the funds."""
        cube = self.cube
        all_tenors, all_times = list(range(len(cube.tenors))), list(range(len(cube.times)))
        whole_curves = Selection(cube, "zero_rate", self.series, self.paths, all_tenors, all_times)
        for piece in whole_curves.pieces(["zero_rate", *self.companions], values_at_once, progress, further_series):
            arrays = dict(piece.block.arrays)
            for currency in self.labels:
                arrays[self.variable, currency] = self._values(currency, piece.block)
            at_times = {series: array[self.times] for series, array in arrays.items()}
            yield replace(piece, selection=self, block=PathBlock(piece.block.numbers, at_times))

    def _values(self, currency: str, block: PathBlock) -> Array:
        """Return one currency's funds as [time, (tenor,) path]."""
        rates = block.arrays["zero_rate", currency].T
        if self.fund_tenors:
            return np.stack([fund.values(rates).T for fund in self._bond_funds[currency]], axis=1)
        if self._builder.cash_is_deflator(currency):
            return 1 / block.arrays["deflator", currency].astype(float)
        return self._builder.cash(currency).values(rates).T

    @cached_property
    def _builder(self) -> FundBuilder:
        return FundBuilder.of(self.cube.description, self.cube.tenors, self.cube.times)

    @cached_property
    def _bond_funds(self) -> dict[str, list[Fund]]:
        return {label: [self._builder.bonds(label, tenor) for tenor in self.fund_tenors] for label in self.labels}
