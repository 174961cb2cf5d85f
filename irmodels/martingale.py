"""The martingale correction, which rescales a sample of paths so that its means give today's prices.

On each date every path's deflator, exchange rate and index are each scaled by one factor, and each zero rate is shifted
by one amount. So the paths keep their order and their spread, and only the sample's means move. A payoff is *deflated*
when it is multiplied by the deflator, its path's discount factor back to today.

It takes two passes over the paths. `PricingPass` adds up their deflated payoffs as `PriceSums`, and `PriceErrors`
compares those with today's prices. `CorrectedSimulator` then makes the same paths again, and applies the `Correction`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike

from irmodels.arrays import Array
from irmodels.curves.secondary import Secondary
from irmodels.economy import Economy
from irmodels.engine import Simulator
from irmodels.factors.lognormal import LognormalFactor
from irmodels.noise import BLOCK_PATHS
from irmodels.scenarios import Scenarios
from irmodels.variables import VARIABLES


@dataclass(frozen=True)
class Payoffs:
    """What is needed to price a cube's payoffs: its `tenors`, its `base` currency, and each index's currency."""

    tenors: Array
    base: int
    index_currencies: Sequence[int]

    @classmethod
    def of(cls, economy: Economy, tenors: Array) -> Self:
        return cls(tenors, economy.base, [currency for currency, _ in economy.indices])


@dataclass(frozen=True)
class PriceSums:
    """Deflated payoffs whose prices are known today, summed over some paths. The sums of two ranges add up with +.

    With exchange rates, a payoff is converted into the base currency, deflated there, and converted back at today's
    rate. So each mean is a price in the payoff's currency.
    """

    paths: int  # how many were summed
    cash: Array  # [currency, time]: 1, paid on each date
    bonds: Array  # [currency, time, tenor]: a bond held on each date, which pays 1 a tenor later
    savings: Array  # [currency, time]: a foreign bank account that started at 1; without one, 1 for each path
    cash_squares: Array  # [currency, time]: the squares of the terms of `cash`
    indices: Array  # [index, time]: the index's level, paid on each date

    @classmethod
    @np.errstate(all="ignore")  # whoever reads the sums refuses or reports what is not finite
    def of(cls, scenarios: Scenarios, payoffs: Payoffs) -> Self:
        """Sum the payoffs over the paths of `scenarios`, in float64."""
        assert scenarios.deflator is not None
        tenors, base = payoffs.tenors, payoffs.base
        deflator = scenarios.deflator.astype(float)
        currency_count, time_count, path_count = deflator.shape

        savings = np.full((currency_count, time_count), float(path_count))
        if scenarios.fx is None:
            cash = deflator
        else:
            cash = deflator[base] * scenarios.fx / scenarios.fx[:, :1]
            is_foreign = np.arange(currency_count) != base
            savings[is_foreign] = (cash[is_foreign] / deflator[is_foreign]).sum(axis=-1)

        bonds = np.empty((currency_count, time_count, len(tenors)))
        for column, tenor in enumerate(tenors):
            log_prices = np.multiply(scenarios.zero_rate[:, :, column], -tenor, dtype=float)
            prices = np.exp(log_prices, out=log_prices)
            deflated_prices = np.multiply(prices, cash, out=prices)
            bonds[:, :, column] = deflated_prices.sum(axis=-1)

        indices = np.empty((0, time_count))
        if scenarios.index_level is not None:
            indices = (cash[list(payoffs.index_currencies)] * scenarios.index_level).sum(axis=-1)
        return cls(path_count, cash.sum(axis=-1), bonds, savings, np.square(cash).sum(axis=-1), indices)

    def __add__(self, other: Self) -> Self:
        totals = {field.name: getattr(self, field.name) + getattr(other, field.name) for field in fields(self)}
        return type(self)(**totals)


@dataclass(frozen=True)
class PriceErrors:
    """How far a sample misprices each payoff of `PriceSums`, as ln(sample mean / today's price)."""

    cash: Array  # [currency, time]
    bonds: Array  # [currency, time, tenor]
    savings: Array  # [currency, time]
    effective_paths: Array  # [currency, time]: how many paths in effect carry the deflator's mean (Kish's sample size)
    indices: Array = field(default_factory=lambda: np.empty((0, 1)))  # [index, time]. Older stored errors lack it

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, sums: PriceSums, economy: Economy, times: Array, tenors: Array) -> Self:
        """Compare the sample's mean payoffs with their prices on the curve that each currency's model starts from."""
        maturities = times[:, None] + np.append(0.0, tenors)  # [time, cash and then each bond]
        log_prices = np.array([model.log_discount(maturities) for model in economy.models])

        cash = np.log(sums.cash / sums.paths) - log_prices[..., 0]
        bonds = np.log(sums.bonds / sums.paths) - log_prices[..., 1:]
        savings = np.log(sums.savings / sums.paths)
        indices = np.log(sums.indices / sums.paths)
        for row, index_errors in enumerate(indices):
            factor, place = economy.placed("index_level", row)
            assert isinstance(factor, LognormalFactor)
            index_errors -= np.log(factor.spot) + factor.log_income_discount(place, times)

        cash[:, 0] = bonds[:, 0] = savings[:, 0] = indices[:, 0] = 0  # today is exact, but for rounding
        return cls(cash, bonds, savings, sums.cash**2 / sums.cash_squares, indices)

    @property
    def largest(self) -> Array:
        """The size of the worst relative error of cash, bonds and savings, as [currency, time]. NaN is kept."""
        log_errors = np.concatenate([self.cash[..., None], self.savings[..., None], self.bonds], axis=-1)
        return np.abs(np.expm1(log_errors)).max(axis=-1)


class _ArrayCorrection(NamedTuple):
    """How the correction changes one array of `Scenarios`: by `apply(array, amounts)`, which `undo` reverses."""

    apply: np.ufunc
    undo: np.ufunc
    amounts: Array  # of the array's shape, but with one path, since all paths change alike

    @classmethod
    def of(cls, variable: str, amounts: Array) -> Self:
        """Return the change that shifts a variable of rates by the `amounts`, or scales one of prices by them."""
        if VARIABLES[variable].has_tenors:
            return cls(np.add, np.subtract, amounts[..., None])
        return cls(np.multiply, np.divide, amounts[..., None])


@dataclass(frozen=True)
class Correction:
    """The factors and shifts that remove a sample's `errors` in pricing its `payoffs`."""

    errors: PriceErrors
    payoffs: Payoffs

    @property
    def deflator_factors(self) -> Array:
        """The factor [currency, time] by which every path's deflator is multiplied."""
        return np.exp(self.errors.savings - self.errors.cash)

    @property
    def fx_factors(self) -> Array:
        """The factor [currency, time] by which every path's exchange rate is multiplied."""
        return np.exp(self.errors.cash[self.payoffs.base] - self.errors.cash)

    @property
    def index_factors(self) -> Array:
        """The factor [index, time] by which every path's index is multiplied, given that its cash is corrected too."""
        return np.exp(self.errors.cash[list(self.payoffs.index_currencies)] - self.errors.indices)

    @property
    def rate_shifts(self) -> Array:
        """The shift [currency, time, tenor] that is added to every path's zero rate."""
        return (self.errors.bonds - self.errors.cash[..., None]) / self.payoffs.tenors

    def by_array(self, secondary: Sequence[Secondary] = ()) -> dict[str, _ArrayCorrection]:
        """Return the change to each array of `Scenarios` that has one, by its name. Any other array stays as it is.

        A `secondary` curve is derived from one currency's rates, and shifts along with them.
        """
        shifts = self.rate_shifts
        secondary_shifts = np.array([curve.scale * shifts[curve.primary] for curve in secondary])
        amounts_by_name = {
            "zero_rate": shifts,
            "deflator": self.deflator_factors,
            "fx": self.fx_factors,
            "secondary_rate": secondary_shifts,
            "index_level": self.index_factors,
        }
        return {name: _ArrayCorrection.of(name, amounts) for name, amounts in amounts_by_name.items()}

    def undone(self, corrected: Scenarios, secondary: Sequence[Secondary] = ()) -> Scenarios:
        """Return corrected paths as the models made them before the correction, to within rounding."""
        changes = self.by_array(secondary)
        restored = {}
        for name, array in corrected.arrays().items():
            if name in changes:
                restored[name] = changes[name].undo(array, changes[name].amounts, out=np.empty_like(array))
        return replace(corrected, **restored)


@dataclass(frozen=True)
class PricingPass:
    """The correction's first pass, which sums the payoffs of a range of paths.

    It works a block at a time and in float64, and keeps no path.
    """

    simulator: Simulator
    payoffs: Payoffs

    def __call__(self, paths: range) -> PriceSums:
        simulator = replace(self.simulator, secondary=())
        blocks = (simulator.run(first, min(BLOCK_PATHS, paths.stop - first)) for first in paths[::BLOCK_PATHS])
        block_sums = (PriceSums.of(block, self.payoffs) for block in blocks)
        first_sums = next(block_sums)
        return sum(block_sums, start=first_sums)


@dataclass(frozen=True)
class CorrectedSimulator:
    """A simulator whose paths take a `correction` before they are rounded, floored or followed by secondary curves."""

    simulator: Simulator
    correction: Correction

    def run(self, first_path: int, paths: int, dtype: DTypeLike = np.float64) -> Scenarios:
        """Simulate and correct `paths` paths from `first_path`, which must be a multiple of BLOCK_PATHS."""
        simulator = replace(self.simulator, secondary=())
        changes = self.correction.by_array()

        # A run of no paths shows which arrays the simulator makes, and their shapes.
        template = simulator.run(first_path, 0)
        outputs = {name: np.empty((*array.shape[:-1], paths), dtype) for name, array in template.arrays().items()}

        # Going a block at a time keeps the float64 paths in the processor's cache.
        for start in range(0, paths, BLOCK_PATHS):
            stop = min(start + BLOCK_PATHS, paths)
            block = simulator.run(first_path + start, stop - start)
            for name, array in block.arrays().items():
                target = outputs[name][..., start:stop]
                if name in changes:
                    changes[name].apply(array, changes[name].amounts, out=target)
                else:
                    target[...] = array

        corrected = replace(template, **outputs)
        return replace(corrected, secondary_rate=self.simulator.secondary_rates(corrected.zero_rate))
