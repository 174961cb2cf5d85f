"""A risk-neutral run in three currencies, and prices in euros read from its cube with plain xarray.

Run this from any folder: python cross_currency_run.py. To keep the cube and the report instead:
ratecube run cross_currency/run.yaml --out DIR
"""

import json
import tempfile
from pathlib import Path

import numpy as np

import ratecube

with tempfile.TemporaryDirectory() as out:
    cube = ratecube.run(Path(__file__).with_name("cross_currency") / "run.yaml", out).load()
    summary = json.loads(Path(out, "summary.json").read_text(encoding="utf-8"))

print("Hull-White, fitted to the euro swaptions:", summary["currencies"]["EUR"]["parameters"])
print("\nChecks")
for check in summary["checks"]:
    print(f"  {check['status']}  {check['currency'] or '':4}{check['name']}")
assert summary["verdict"] != "fail"

# Under one measure, every payoff is changed into the base currency and takes the base currency's deflator.
deflator_in_euros = cube.fx * cube.deflator.sel(currency="EUR", drop=True)

today = cube.sel(time=0).isel(path=0)
quoted = today.fx * np.exp(-10 * today.zero_rate.sel(tenor=10))

# After five years, a 10Y bond has five years left. Selling it then must be worth as much as it costs today.
price_after_5y = np.exp(-5 * cube.zero_rate.sel(time=5, tenor=5))
simulated = (deflator_in_euros.sel(time=5) * price_after_5y).mean("path")

print("\nA 10Y bond for 100 in each currency, in euros\n        today's curve   sold after 5Y on the paths")
for currency in cube.currency.values:
    print(f"  {currency}{100 * quoted.sel(currency=currency):16.4f}{100 * simulated.sel(currency=currency):29.4f}")
