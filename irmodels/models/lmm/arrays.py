"""The market model as the plain arrays that its kernels take."""

from typing import NamedTuple

from irmodels.arrays import Array, Indices


class Rates(NamedTuple):
    """The model as plain arrays over rates 0 to the last. 1 + accrual F = accrual (displaced + headroom)."""

    accrual: float
    displaced: Array
    headroom: Array
    volatility: Array  # by whole periods still to go after this one
    loadings: Array


class SavedBonds(NamedTuple):
    """The bonds [time, 1 + tenor] behind the saved rates. The first of each time matures at that time."""

    tenors: Array
    periods: Indices
    shares: Array
    log_scales: Array
