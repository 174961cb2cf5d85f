"""The volatility that a cube's own paths give to an option's underlying, to set beside one that a trade gives."""

from typing import TypeAlias

import numpy as np

from irmodels.arrays import Stored
from irmodels.exposure.cube_market import CubeMarket
from irmodels.exposure.options.optionlets import Caplets, CurrencyOption
from irmodels.exposure.options.swaptions import Swaption

OptionPosition: TypeAlias = Caplets | CurrencyOption | Swaption


def path_volatility(option: OptionPosition, market: CubeMarket, factors: Stored) -> float:
    """Return the volatility a year, up to an option's expiry, of its forward on some paths.

    A cap is judged by its middle caplet, and a swaption by the forward zero rate over the swap of its middle exercise.
    """
    middle = len(option.variance.starts) // 2
    expiry = option.variance.starts[middle : middle + 1]
    date = max(int(market.last_date(expiry)[0]), 1)
    start = np.maximum(expiry, market.times[date])
    if isinstance(option, CurrencyOption):
        delivered = market.payments_in_base(option.foreign, date, start)
        forward = delivered.over(market.payments_in_base(option.currency, date, start))
    else:
        last_payment = option.coupons.payments[middle] if isinstance(option, Caplets) else option.terms.maturity
        years = last_payment - expiry
        projection = list(option.curves)[-1]
        forward = market.bonds(projection, date, start).over(market.bonds(projection, date, start + years))
        forward = forward.to_power(1 / years)
    return float(forward.logs(factors).std() / np.sqrt(market.times[date]))
