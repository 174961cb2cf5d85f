"""The check that a cube saves enough tenors for bonds between them to be priced from it."""

import numpy as np

from irmodels.curves import interpolation_weights
from irmodels.model import Model, log_discount_today
from irmodels.periods import tenor_label
from tasks.exhibits import percent, time_text
from tasks.findings import Check, Findings, grade
from tasks.market import Market

_LARGEST_PRICE_ERROR = 0.005
_MOST_DATES = 200


def check_tenor_spacing(model: Model, market: Market) -> Findings:
    """Return the check `tenor_spacing`, if some whole year lies between the cube's tenors.

    On the cube's dates, today's forward curve is cut down to the saved tenors and interpolated linearly, as a
    reader of the cube would. The check's value is the largest relative error in the price of a zero-coupon bond.
    """
    tenors = market.tenors
    maturities = np.setdiff1d(np.arange(np.ceil(tenors[0]), tenors[-1]), tenors)
    if not len(maturities):
        return Findings()

    times = market.times[:: len(market.times) // _MOST_DATES + 1]
    starts = times[:, None]
    at_start = log_discount_today(model, starts)
    saved_rates = (at_start - log_discount_today(model, starts + tenors)) / tenors
    interpolated_log_prices = -maturities * (saved_rates @ interpolation_weights(tenors, maturities).T)
    log_prices = log_discount_today(model, starts + maturities) - at_start
    errors = np.abs(np.expm1(interpolated_log_prices - log_prices))

    date, column = np.unravel_index(errors.argmax(), errors.shape)
    error = float(errors[date, column])
    bond = tenor_label(maturities[column])
    when = f"after {time_text(times[date])}" if date else "today"
    detail = f"Read between the saved tenors, a bond's price is off by up to {percent(error)}: at {bond}, {when}."
    limit = _LARGEST_PRICE_ERROR
    if error > limit:
        detail += f" If you value such bonds on the cube, add tenors around {bond} to simulation.tenors."
    status = grade(error, warn_above=limit)
    check = Check(
        name="tenor_spacing", currency=market.currency, status=status, value=error, limit=limit, detail=detail
    )
    return Findings(checks=[check])
