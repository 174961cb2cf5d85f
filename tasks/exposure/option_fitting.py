"""The pass over a sample of paths that options need before they are valued.

It fits each Bermudan's exercise rule, and sets each given volatility beside the cube's own. The sample is the cube's
first paths, so nothing depends on the workers or the chunks.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Stored
from irmodels.errors import listing
from irmodels.exposure.cube_market import CubeMarket
from irmodels.exposure.options.optionlets import CurrencyOption
from irmodels.exposure.options.path_volatility import OptionPosition, path_volatility
from irmodels.exposure.options.regression import exercise_rules
from irmodels.exposure.options.swaptions import Swaption
from irmodels.exposure.options.variances import GivenVariance
from irmodels.exposure.positions import Position
from irmodels.noise import BLOCK_PATHS
from irmodels.periods import period_label, tenor_label
from irmodels.scenarios import SAME_TIME
from storage.store.path_blocks import PathBlock
from tasks.exposure.path_market import PathMarket
from tasks.exposure.revaluation import require_finite
from tasks.exposure.source import Source
from tasks.exposure.today import Today
from tasks.exposure.trades import Trade

_FITTING_PATHS = 16_384
_COMPARING_PATHS = 1024  # enough to measure a volatility to about 2%
_MOST_SAMPLED_RATES = 2**25  # a cube of very many dates and tenors is fitted on fewer paths
_PATHS_AT_ONCE = 512  # whose factors are made together, and so stay in the cache
_STAGES_AT_ONCE = 128  # exercise dates in one fit, which bounds its memory
_LARGEST_ERROR = 0.01  # of a Bermudan's value; a larger standard error is warned of
_FARTHEST_VOLATILITY_RATIO = 1.3  # between a trade's and the paths', either way; a larger one is warned of
_TENOR_SLACK = 1 / 52  # a swap that outlasts the longest tenor only by its spot lag and rolls is not warned of
_MOST_NAMES = 5  # in one warning


class _Sample(NamedTuple):
    """The first paths of a cube, with the deflators [date, path] of the currency in which options are valued."""

    market: CubeMarket
    factors: Stored
    deflators: Array


def fit_options(trades: Sequence[Trade], source: Source, today: Today) -> tuple[list[Trade], list[str]]:
    """Return the trades with their Bermudans fitted, and warnings about their options."""
    options = {
        position: trade.id for trade in trades for position in trade.positions if isinstance(position, OptionPosition)
    }
    bermudans = [option for option in options if isinstance(option, Swaption) and len(option.terms.stages) > 1]
    warnings = _tenor_warnings(options, source.tenors)
    if not (source.description.is_risk_neutral and "deflator" in source.variables):
        if bermudans:
            warnings.append(
                f"The cube's discounted values are not prices, so the right to exercise {_ids(bermudans, options)} on "
                "several dates is valued as the dearest of its European options. That is a lower bound of the right, "
                "so it understates exposure where we hold it. A risk-neutral cube gives its full value."
            )
        return list(trades), warnings

    fitted = dict(_fitted(bermudans, source, today))
    warnings += _fit_warnings(fitted, options, today.times) + _volatility_warnings(options, source, today)

    def with_rule(position: Position) -> Position:
        return fitted.get(position, position) if isinstance(position, Swaption) else position

    return [replace(trade, positions=list(map(with_rule, trade.positions))) for trade in trades], warnings


def _fitted(bermudans: Sequence[Swaption], source: Source, today: Today) -> Iterator[tuple[Swaption, Swaption]]:
    """Give each Bermudan and its fitted self. Those on the same curves share a sample."""
    for curves in dict.fromkeys(tuple(bermudan.curves) for bermudan in bermudans):
        alike = [bermudan for bermudan in bermudans if tuple(bermudan.curves) == curves]
        rates_per_path = len(curves) * len(today.times) * len(source.tenors)
        blocks = np.clip(_MOST_SAMPLED_RATES // rates_per_path, _COMPARING_PATHS, _FITTING_PATHS) // BLOCK_PATHS
        sample = _sample(alike, source, today, int(blocks * BLOCK_PATHS))
        batch_numbers = np.cumsum([len(bermudan.terms.stages) for bermudan in alike]) // _STAGES_AT_ONCE
        for number in np.unique(batch_numbers):
            batch = [alike[place] for place in np.flatnonzero(batch_numbers == number)]
            rules = exercise_rules([bermudan.terms for bermudan in batch], *sample)
            yield from ((bermudan, replace(bermudan, rule=rule)) for bermudan, rule in zip(batch, rules, strict=True))


def _sample(options: Sequence[OptionPosition], source: Source, today: Today, path_count: int) -> _Sample:
    """Read a cube's first paths, in the curves that some options need."""
    curves = list(dict.fromkeys(curve for option in options for curve in option.curves))
    path_market = PathMarket.of(curves, source, today)
    base = today.context.base
    deflator = ("deflator", base if base and base in today.context.currencies else options[0].currency)
    blocks = source.total(_as_list, [*path_market.series, deflator], first=path_count)
    blocks.sort(key=lambda block: block.numbers[0])

    pieces = (
        block[first : first + _PATHS_AT_ONCE]
        for block in blocks
        for first in range(0, len(block.numbers), _PATHS_AT_ONCE)
    )
    path_count = sum(len(block.numbers) for block in blocks)
    rates = blocks[0].arrays[path_market.series[0]]
    factors = np.empty((path_market.market.factor_count, path_count), rates.dtype)
    deflators = np.empty((len(today.times), path_count))
    filled = 0
    for piece in pieces:
        columns = slice(filled, filled + len(piece.numbers))
        paths, factors[:, columns] = path_market.prepared(piece)
        deflators[:, columns] = paths.arrays[deflator]
        filled = columns.stop
    require_finite(factors.sum(axis=0) + deflators.sum(axis=0), source)
    return _Sample(path_market.market, factors, deflators)


def _as_list(paths: PathBlock) -> list[PathBlock]:
    """Wrap some paths so that summing over the cube collects them."""
    return [paths]


def _ids(affected: Sequence[OptionPosition], trade_ids: dict[OptionPosition, str]) -> str:
    """List the ids of the trades that hold some options."""
    return listing(dict.fromkeys(trade_ids[option] for option in affected), most=_MOST_NAMES)


def _tenor_warnings(trade_ids: dict[OptionPosition, str], tenors: Array) -> list[str]:
    """Warn of cash-settled swaptions whose swaps outlast the cube's tenors, although they themselves may not."""
    settled = [option for option in trade_ids if isinstance(option, Swaption) and not option.is_physical]
    too_long = [
        option for option in settled if option.terms.maturity > tenors[-1] + _TENOR_SLACK >= option.terms.exercises[-1]
    ]
    if not too_long:
        return []
    return [
        f"The cube's tenors are too short for the swaps of {_ids(too_long, trade_ids)}: past "
        f"{tenor_label(tenors[-1])}, every rate moves as that one."
    ]


def _fit_warnings(fitted: dict[Swaption, Swaption], trade_ids: dict[OptionPosition, str], times: Array) -> list[str]:
    """Warn of Bermudans that outlast the cube, and of those whose values have a large Monte Carlo error."""
    warnings = []
    cut_short = [bermudan for bermudan in fitted if bermudan.terms.exercises[-2] > times[-1] + SAME_TIME]
    if cut_short:
        warnings.append(
            f"The cube ends after {period_label(times[-1])}, before exercise dates of {_ids(cut_short, trade_ids)}. "
            "From then on each such right counts as the dearest of its European options, so even its value today is a "
            "lower bound. Lengthen simulation.horizon to its last exercise date."
        )
    errors = {bermudan: with_rule.rule.error for bermudan, with_rule in fitted.items() if with_rule.rule}
    noisy = [bermudan for bermudan, error in errors.items() if error > _LARGEST_ERROR]
    if noisy:
        warnings.append(
            f"The right to exercise {_ids(noisy, trade_ids)} on several dates is valued on the cube's paths, up to "
            f"{_FITTING_PATHS:,} of them, with a standard error of up to {max(errors.values()):.1%} of its value."
        )
    return warnings


def _volatility_warnings(trade_ids: dict[OptionPosition, str], source: Source, today: Today) -> list[str]:
    """Warn of options whose given volatilities are far from those of the cube's paths, and name the farthest."""
    given = {
        option: option.variance.volatility.per_year
        for option in trade_ids
        if isinstance(option.variance, GivenVariance) and option.variance.ends[-1] > SAME_TIME
    }
    if not given or source.paths < BLOCK_PATHS:
        return []
    market, factors, _ = _sample(list(given), source, today, _COMPARING_PATHS)
    on_paths = {option: path_volatility(option, market, factors) for option in given}
    ratios = {option: min(given[option], on_paths[option]) / max(given[option], on_paths[option]) for option in given}
    far = sorted(
        (option for option in given if ratios[option] < 1 / _FARTHEST_VOLATILITY_RATIO), key=ratios.__getitem__
    )
    if not far:
        return []

    def spelled(volatility: float) -> str:
        return f"{volatility:.1%}" if isinstance(far[0], CurrencyOption) else f"{1e4 * volatility:.0f} bp"

    return [
        f"The volatility of {_ids(far, trade_ids)} is far from the cube's own: {trade_ids[far[0]]} has "
        f"{spelled(given[far[0]])}, and its paths have {spelled(on_paths[far[0]])}. Today's value is at the first, but "
        "exposure drifts to what the second gives, so CVA mixes two views. Calibrate the cube to such options."
    ]
