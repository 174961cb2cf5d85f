"""European and Bermudan swaptions as positions, settled in cash or by delivering the swap.

On each path a swaption is valued in up to three parts: the option on the share of the path that has not exercised,
each stage of the swap on the share that has, and cash that was settled within the last step.

A stage is the part of the swap between two exercise dates. A column asks for the value, on one of the cube's dates, of
what is paid within a span of time.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Indices, Mask, Stored
from irmodels.compiled import kernel
from irmodels.exposure.cube_market import CubeMarket
from irmodels.exposure.options.holding import (
    PREMIUM_SIZE,
    ExerciseRule,
    at_exercise,
    cash_settlements,
    exercised_shares,
    gains,
    holding_values,
)
from irmodels.exposure.options.optionlets import TYPICAL_RATE_PAYOFF
from irmodels.exposure.options.stages import EuropeanFormulas, StageTable, Step, SwaptionTerms
from irmodels.exposure.options.underlyings import Underlyings, UnderlyingValues
from irmodels.exposure.options.valuer import Parts, PartsValuer
from irmodels.exposure.options.variances import Variance
from irmodels.exposure.positions import Holdings, PaymentSizes, ValuationColumn, Valuer
from irmodels.exposure.todays_market import CurveName
from irmodels.scenarios import SAME_TIME

# A path near the boundary is exercised in part. A table of shares [row, path] has a row for each stage, with the share
# of each path that has exercised by then. It ends with a row of zeros and a row of ones, which have these numbers.
_NONE, _ALL = -2, -1


@dataclass(frozen=True, eq=False)
class Swaption:
    """A swaption that is held if `sign` is 1, and sold if it is -1. Cash is settled at the exercise.

    A Bermudan without a fitted `rule` is worth its dearest European, and is exercised when the swap is worth more.
    """

    terms: SwaptionTerms
    sign: float
    is_physical: bool
    rule: ExerciseRule | None = None

    @property
    def variance(self) -> Variance:
        return self.terms.variance

    @property
    def currency(self) -> str:
        return self.terms.stages[0].flows.currency

    @property
    def curves(self) -> Collection[CurveName]:
        return list(dict.fromkeys(curve for stage in self.terms.stages for curve in stage.flows.curves))

    @property
    def payment_sizes(self) -> PaymentSizes:
        stages = self.terms.stages
        if not self.is_physical:
            annuities = np.array([stage.annuity.amounts.sum() for stage in stages])
            return PaymentSizes(self.terms.exercises, TYPICAL_RATE_PAYOFF * annuities)
        times, sizes = map(np.concatenate, zip(*(stage.flows.payment_sizes for stage in stages), strict=True))
        return PaymentSizes(times, sizes / 2)  # the swap is delivered on roughly half the paths

    @property
    def resets(self) -> Array:
        return np.concatenate([stage.flows.resets for stage in self.terms.stages]) if self.is_physical else np.empty(0)

    @property
    def compounds_overnight(self) -> bool:
        return self.is_physical and self.terms.stages[-1].flows.compounds_overnight

    @classmethod
    def valuer(cls, holdings: Holdings["Swaption"], market: CubeMarket, columns: Sequence[ValuationColumn]) -> Valuer:
        return PartsValuer(_Planner(holdings.positions, market).pricer(columns), holdings, columns)


class _Decisions(NamedTuple):
    """The exercises of some `stages` within one step, with their options at its start and at its end."""

    stages: Indices
    earlier: Indices  # the rows of the shares that had exercised before
    before: EuropeanFormulas
    after: EuropeanFormulas
    premiums: Array
    step: Step
    gain_deviations: Array


class _Shares(NamedTuple):
    """The shares of the paths on which some parts count: each a row `upper` of the table, less a row `lower`."""

    owners: Indices
    upper: Indices
    lower: Indices


class _Held(NamedTuple):
    """Options that have not been exercised, with the row of each one's fitted premium."""

    europeans: EuropeanFormulas
    premiums: Array
    shares: _Shares


class _Delivered(NamedTuple):
    """Stages of swaps that exercises have delivered."""

    flows: UnderlyingValues
    shares: _Shares


class _Settled(NamedTuple):
    """Stages whose exercises were settled in cash within the last step."""

    stages: Indices
    shares: _Shares


class _ColumnParts(NamedTuple):
    """The three parts of the values in one column. Each is None if the column has nothing of that kind."""

    held: _Held | None
    delivered: _Delivered | None
    settled: _Settled | None


@dataclass(frozen=True)
class _SwaptionPricer:
    """Values swaptions on paths. It first decides every exercise, and then values the parts of each column."""

    signs: Array
    stage_count: int
    decisions: Sequence[_Decisions]
    columns: Sequence[ValuationColumn]
    column_parts: dict[ValuationColumn, _ColumnParts]

    def parts(self, factors: Stored, columns: Sequence[int]) -> Iterator[Parts]:
        shares, settlements = self._exercise(factors)

        def on_shares(number: int, values: Array, part_shares: _Shares) -> Parts:
            _scale_by_shares(values, self.signs[part_shares.owners], shares, part_shares.upper, part_shares.lower)
            return Parts(number, part_shares.owners, values)

        for number in columns:
            column = self.columns[number]
            held, delivered, settled = self.column_parts[column._replace(frozen_at=None)]
            if held:
                europeans = held.europeans.on(factors, column.frozen_at)
                values = holding_values(europeans, europeans.bounds[:-1], europeans.bounds[1:], held.premiums)
                yield on_shares(number, values, held.shares)
            if delivered:
                yield on_shares(number, delivered.flows.values(factors, column.frozen_at), delivered.shares)
            if settled:
                yield on_shares(number, settlements[settled.stages], settled.shares)

    def _exercise(self, factors: Stored) -> tuple[Array, Array]:
        """Return the table of shares, and the cash [stage, path] that each exercise would settle if it were reached."""
        shares = np.zeros((self.stage_count + 2, factors.shape[1]))
        shares[_ALL] = 1
        settlements = np.zeros((self.stage_count, factors.shape[1]))
        for stages, earlier, formulas_before, formulas_after, premiums, step, gain_deviations in self.decisions:
            ends = formulas_before.on(factors), formulas_after.on(factors)
            firsts = formulas_after.bounds[:-1]
            gain_before, gain_after = (gains(end, firsts, end.bounds[1:], premiums) for end in ends)
            mean_gains = at_exercise(gain_before, gain_after, step.shares)
            shares[stages] = shares[earlier] + (1 - shares[earlier]) * exercised_shares(mean_gains, gain_deviations)

            swap_before, swap_after = (end.swaps[firsts] / end.scales[firsts] for end in ends)
            mean_swaps = at_exercise(swap_before, swap_after, step.shares)
            per_scale = cash_settlements(mean_gains, gain_deviations, mean_swaps, step.deviations)
            settlements[stages] = ends[1].scales[firsts] * per_scale
        return shares, settlements


class _Planner:
    """Prepares the formulas of a pricer, which needs far less memory than making them does."""

    def __init__(self, swaptions: Sequence[Swaption], market: CubeMarket) -> None:
        self._swaptions = swaptions
        self._table = StageTable([swaption.terms for swaption in swaptions], market)
        flows = [stage.flows for swaption in swaptions for stage in swaption.terms.stages]
        self._deliveries = Underlyings(flows, market)
        self._is_physical = np.array([swaption.is_physical for swaption in swaptions])
        self._last_payments = np.array([swaption.payment_sizes.times.max() for swaption in swaptions])

        stage_payments = [stage_flows.payment_sizes.times for stage_flows in flows]
        self._payment_times = np.concatenate(stage_payments)
        self._payment_stages = np.repeat(np.arange(len(flows)), [len(times) for times in stage_payments])

    def pricer(self, columns: Sequence[ValuationColumn]) -> _SwaptionPricer:
        """Prepare every exercise and every column, date by date."""
        table = self._table
        by_date: dict[int, list[ValuationColumn]] = {}
        for column in dict.fromkeys(column._replace(frozen_at=None) for column in columns):
            by_date.setdefault(column.date, []).append(column)

        decisions = []
        column_parts = {}
        for date in range(len(table.times)):
            if (table.decided_on == date).any():
                decisions.append(self._decisions(date))
            for column in by_date.get(date, []):
                column_parts[column] = _ColumnParts(self._held(column), self._delivered(column), self._settled(column))
        signs = np.array([swaption.sign for swaption in self._swaptions], float)
        return _SwaptionPricer(signs, len(table.owners), decisions, list(columns), column_parts)

    def _decisions(self, date: int) -> _Decisions:
        """Prepare the exercises that lie within the step that ends on a date."""
        table = self._table
        stages = np.flatnonzero(table.decided_on == date)
        options = table.owners[stages]
        undecided = np.flatnonzero((table.decided_on >= date) & np.isin(table.owners, options))
        step = table.step(date, stages)

        gain_deviations = step.deviations.copy()
        for place, (stage, option) in enumerate(zip(stages, options, strict=True)):
            rule = self._swaptions[option].rule
            if rule and stage + 1 < table.first[option + 1]:
                gain_deviations[place] = rule.gain_deviations[stage - table.first[option]]
        return _Decisions(
            stages=stages,
            earlier=self._rows_before(stages),
            before=table.europeans(max(date - 1, 0), undecided),
            after=table.europeans(date, undecided, with_last_payments=True),
            premiums=self._premiums(date, options),
            step=step,
            gain_deviations=gain_deviations,
        )

    def _held(self, column: ValuationColumn) -> _Held | None:
        """Prepare the options that are still held, each on the share of the paths where it ends within the span."""
        table = self._table
        upper = self._ended_by(column.paid_by, column.date)
        lower = self._ended_by(column.paid_after, column.date)
        stages = np.flatnonzero((table.decided_on > column.date) & (upper != lower)[table.owners])
        if not len(stages):
            return None
        europeans = table.europeans(column.date, stages)
        options = europeans.options
        return _Held(europeans, self._premiums(column.date, options), _Shares(options, upper[options], lower[options]))

    def _delivered(self, column: ValuationColumn) -> _Delivered | None:
        """Prepare the stages that pay within the span, each on the share of the paths that has entered it.

        If the span reaches a swaption's last payment, only the exercises up to the column's date count, since the
        held option has the value of the later ones. If it ends sooner, each path's later exercises count too.
        """
        table = self._table
        decided = self._last_rows(table.decided_on <= column.date)
        decidable = self._last_rows(table.decided_on < len(table.times))
        last_rows = np.where(self._last_payments <= column.paid_by + SAME_TIME, decided, decidable)
        stages = np.unique(self._payment_stages[column.includes(self._payment_times)])
        stages = stages[(self._is_physical & (last_rows != _NONE))[table.owners[stages]]]
        if not len(stages):
            return None
        owners = table.owners[stages]
        shares = _Shares(owners, np.minimum(stages, last_rows[owners]), np.full(len(stages), _NONE))
        return _Delivered(self._deliveries.formulas(stages, column), shares)

    def _settled(self, column: ValuationColumn) -> _Settled | None:
        """Prepare the cash that is settled within the span, each on the share of the paths that still held it."""
        table = self._table
        is_settled = (table.decided_on == column.date) & column.includes(table.exercises)
        stages = np.flatnonzero(is_settled & ~self._is_physical[table.owners])
        if not len(stages):
            return None
        return _Settled(stages, _Shares(table.owners[stages], np.full(len(stages), _ALL), self._rows_before(stages)))

    def _ended_by(self, time: float, date: int) -> Indices:
        """Return for each swaption the row of the share that is no option any more on a date, or is paid by a time."""
        table = self._table
        is_settled = ~self._is_physical[table.owners] & (table.exercises <= time + SAME_TIME)
        rows = self._last_rows((table.decided_on <= date) | (is_settled & (table.decided_on < len(table.times))))
        return np.where(self._last_payments <= time + SAME_TIME, _ALL, rows)

    def _last_rows(self, is_counted: Mask) -> Indices:
        """Return for each swaption the row of its last counted stage. The counted stages must be its first ones."""
        firsts = self._table.first[:-1]
        counts = np.add.reduceat(is_counted.astype(np.intp), firsts)
        return np.where(counts > 0, firsts + counts - 1, _NONE)

    def _rows_before(self, stages: Indices) -> Indices:
        """Return for each stage the row of the share that had exercised before it."""
        return np.where(stages > self._table.first[self._table.owners[stages]], stages - 1, _NONE)

    def _premiums(self, date: int, options: Indices) -> Array:
        """Return some swaptions' rows of fitted premiums on a date. A swaption without a rule has zeros."""
        premiums = np.zeros((len(options), PREMIUM_SIZE))
        for place, option in enumerate(options):
            if rule := self._swaptions[option].rule:
                premiums[place] = rule.premiums[date]
        return premiums


@kernel
def _scale_by_shares(values: Array, signs: Array, shares: Array, upper: Indices, lower: Indices) -> None:
    """Multiply each part's values by its sign, and by its upper row of the shares less its lower row."""
    for part, sign in enumerate(signs):
        value = values[part]
        upper_share = shares[upper[part]]
        lower_share = shares[lower[part]]
        for path in range(len(value)):
            value[path] *= sign * (upper_share[path] - lower_share[path])
