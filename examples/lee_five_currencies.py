"""Lee's five currencies from his published parameters, and their simulated ranges after 30 years.

He chose the parameters so that each rate's long-run 5% and 95% quantiles are those of its history. Run this
from any folder: python lee_five_currencies.py. For a report to keep, give lee_five_currencies.yaml to ratecube run.
"""

from pathlib import Path

import ratecube

# The 5% and 95% quantiles of each 10Y rate in Lee's history.
PUBLISHED_10Y = {
    "USD": (0.0280, 0.0725),
    "CAD": (0.0287, 0.0770),
    "EUR": (0.0279, 0.0579),
    "JPY": (0.0076, 0.0241),
    "CHF": (0.021, 0.042),
}

cube = ratecube.run(Path(__file__).with_suffix(".yaml"))
after_30_years = cube.sel(tenor=10, time=30).load()

print("\n10Y rate after 30 years, 5% to 95%\n         Lee's history    simulated        after the forward floor")
for currency, published in PUBLISHED_10Y.items():
    rates = after_30_years.sel(currency=currency)
    before_floor = rates["zero_rate_raw"].quantile([0.05, 0.95]).values
    after_floor = rates["zero_rate"].quantile([0.05, 0.95]).values
    ranges = [f"{low:.2%} to {high:.2%}" for low, high in (published, before_floor, after_floor)]
    print(f"  {currency}    " + "   ".join(ranges))
