"""From EIOPA's curve to a validated set of scenarios, and the value of a hundred years of cash flows on them.

Run this from any folder: python insurance_run.py [EIOPA_RFR_20221231_Term_Structures.xlsx]. Without the workbook it
starts from swap rates that give the same curve. To keep the cube and the report:
ratecube run insurance/run.yaml --out DIR
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

import ratecube

inputs = Path(__file__).with_name("insurance")
curve = {"path": inputs / "eur_swaps.csv", "kind": "par", "compounding": "annual"}
if len(sys.argv) > 1:
    curve |= {"path": sys.argv[1], "kind": "zero", "sheet": "RFR_spot_no_VA", "column": "Euro"}
euro = {
    "curve": curve,
    "extrapolation": {"method": "smith_wilson", "ufr": 0.0345, "last_liquid_point": "20Y", "convergence": "40Y"},
    "model": {"name": "hull_white", "swaptions": inputs / "eur_swaptions.csv", "fixed": {"kappa": 0.03}},
}
simulation = {
    "paths": 5000,
    "horizon": "100Y",
    "step": "1Y",
    "tenors": [0.25, 0.5, 1, 2, 3, 5, 7, 9, 10, 12, 14, 15, 17, 20, 22, 25, 30],
    "sampling": "sobol",
    "martingale_correction": True,
}

with tempfile.TemporaryDirectory() as out:
    settings = {"as_of": "2022-12-31", "simulation": simulation, "currencies": {"EUR": euro}}
    cube = ratecube.run(settings, out).sel(currency="EUR").load()
    summary = json.loads(Path(out, "summary.json").read_text(encoding="utf-8"))

print("Checks")
for check in summary["checks"]:
    print(f"  {check['status']}  {check['name']}")
assert summary["verdict"] != "fail"

# Fixed payments must be worth the same on the paths as on today's curve.
today = json.loads(cube.attrs["curves_today"])["EUR"]
years = np.arange(1, 101)
discounts = np.exp(-years * np.interp(years, today["tenors"], today["rates"]))
deflators = cube.deflator.sel(time=years)

# Each year, the guarantee pays whatever the annually compounded 10Y rate falls short of 2%.
ten_year_rate = np.expm1(cube.zero_rate.sel(tenor=10, time=years))
shortfall = (0.02 - ten_year_rate).clip(min=0)

print("\nOn 100, for a hundred years")
print(f"  1% a year, on today's curve           {discounts.sum():8.4f}")
print(f"  1% a year, on the paths               {deflators.sum('time').mean().item():8.4f}")
print(f"  A guarantee of 2% on the 10Y rate     {100 * (deflators * shortfall).sum('time').mean().item():8.4f}")
