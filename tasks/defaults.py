"""The defaults of the options that a command, a flow and a Python function share.

This module imports no library, so that `ratecube --help` and `import ratecube` stay instant.
"""

from typing import Final

# exposure
PFE_QUANTILE: Final = 0.95  # the quantile of exposure that counts as potential future exposure
INTEGRATION: Final = "trapezoid"  # how exposure is summed over time

# backtest
HORIZONS: Final = ("2W", "1M", "3M", "6M", "1Y", "2Y", "5Y")
FORECAST_EVERY: Final = "1M"
MIN_HISTORY: Final = "5Y"

# compare and read
CURVE_KIND: Final = "zero"
MAX_SIGMA: Final = 1.0  # the highest sigma that `compare` may give a model
UNITS: Final = "auto"
