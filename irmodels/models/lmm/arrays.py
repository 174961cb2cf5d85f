"""The LIBOR market model and its output grid as plain arrays, which is the form that the compiled loops take.

Rate i is the simple forward rate that fixes after i periods of `accrual` years. F_i + a_i is lognormal.
"""

from typing import NamedTuple

from irmodels.arrays import Array, Indices


class ForwardRateArrays(NamedTuple):
    """The forward rates F_i with displacements a_i, from rate 0 to the last that a run needs.

    A period's growth factor, 1 + accrual F, equals accrual (displaced + headroom).
    """

    accrual: float
    displaced: Array  # F_i + a_i today
    headroom: Array  # 1 / accrual - a_i, the distance of the displacement from its upper limit
    volatility: Array  # during a period, indexed by the whole periods from its end to the rate's fixing
    loadings: Array  # [rate, factor]


class SavedBonds(NamedTuple):
    """The bonds from which the saved rates and deflators follow.

    All arrays but `tenors` are [time, bond]. At each saved time, bond 0 matures at once and gives the deflator, the
    path's discount factor back to today. The others mature one of the `tenors` later.
    """

    tenors: Array
    periods: Indices  # the accrual period in which the bond matures
    shares: Array  # the share of that period that lies before the maturity
    log_scales: Array  # the log of the factor that brings the interpolated price to today's curve
