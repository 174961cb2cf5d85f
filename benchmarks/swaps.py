"""Bootstrapping twenty years of daily swap quotes, against taking them for bonds' par yields."""

from functools import partial

import numpy as np

from benchmarks.timing import show, side_by_side
from irmodels.curves.bootstrap import bootstrap_par
from irmodels.swap_bootstrap import bootstrap_swaps
from tasks.settings.swaps import SwapKeys

_DATES = 5000
_TENORS = np.array([7 / 365, 1 / 12, 0.25, 0.5, 0.75, *range(1, 11), 12, 15, 20, 25, 30])


def main() -> None:
    dates = np.busday_offset("2005-01-03", np.arange(_DATES))
    moves = np.random.default_rng(0).normal(size=(_DATES, 1)) * 2e-4
    quotes = 0.03 - 0.01 * np.exp(-_TENORS / 3) + moves.cumsum(axis=0)
    conventions = SwapKeys(index="SOFR").conventions(by_maturity_date=False)
    as_swaps = partial(bootstrap_swaps, dates, _TENORS, quotes, conventions)
    swaps, bonds = side_by_side(as_swaps, partial(bootstrap_par, _TENORS, quotes), repeats=3)
    detail = f"{swaps:.2f} s against {bonds:.2f} s, for {_DATES:,} dates of {len(_TENORS)} tenors"
    show("History: swaps on their own schedules over par yields", f"{swaps / bonds:.1f}x", detail=detail)
