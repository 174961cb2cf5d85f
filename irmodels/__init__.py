"""The mathematics of ratecube, on plain arrays. Rates are continuously compounded decimals, and times are years."""

import time

IMPORTED_AT = time.time()  # a source file that was changed after this time may differ from the code in memory
