"""Interest-rate scenarios from yield-curve history.

Rates are continuously compounded decimals. Periods are years, or labels such as "2W", "3M" and "10Y". A cube is an
`xarray.Dataset` with `zero_rate(currency, path, tenor, time)`. Bad input raises `BadInput`, and whatever was assumed,
left out or changed on the way is a `RatecubeWarning`.

    >>> import ratecube
    >>> history = ratecube.read_history(ratecube.DEMO_HISTORY, kind="par")
    >>> fit = ratecube.calibrate({"USD": history})
    >>> cube = ratecube.simulate(fit, paths=1000, horizon="5Y")
    >>> dict(cube.zero_rate.sizes)
    {'currency': 1, 'path': 1000, 'tenor': 10, 'time': 61}
"""

from ratecube import _shadowing  # noqa: F401 (it checks the packages that are imported below)

# isort: split
from irmodels.errors import BadInput
from ratecube._functions import (
    DEMO_HISTORY,
    backtest,
    calibrate,
    exposure,
    open,
    read_history,
    register_model,
    run,
    simulate,
)
from tasks.interactive import RatecubeWarning

__all__ = [
    "DEMO_HISTORY",
    "BadInput",
    "RatecubeWarning",
    "backtest",
    "calibrate",
    "exposure",
    "open",
    "read_history",
    "register_model",
    "run",
    "simulate",
]
