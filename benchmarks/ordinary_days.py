"""How often the comparison with the day before warns on real days, and how near it comes.

    python -m benchmarks.ordinary_days DATA_FOLDER [MODEL ...]

DATA_FOLDER holds the US Treasury's par yields and the ECB's zero rates, under the names below.
"""

import sys
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from tasks.changes.market import MarketMove
from tasks.changes.quantiles import QuantileChanges
from tasks.changes.snapshot import Snapshot
from tests.support import run_directly

HISTORIES = {
    "USD": {"path": "us_treasury/yield-curve-rates-1990-2024.csv", "kind": "par", "start": "2010-01-01"},
    "EUR": {"path": "ecb/ecb_rfr_*y.csv", "kind": "zero", "start": "2010-01-01"},
}
# Six business days from each: a calm week near zero, a calm week at 4%, and the weeks of March 2020 and March 2023.
FIRST_DAYS = {"calm": ("2021-06-07", "2024-12-12"), "turbulent": ("2020-03-05", "2023-03-08")}
MODELS = ("adaptive", "pca_ou", "exp_ou", "hull_white", "g2pp")


def nearness_to_warning(folder: Path, histories: Path, model: str, first_day: str) -> list[float]:
    """Return, for each currency and pair of days, the largest move as a share of what would be explained."""
    settings = {
        "simulation": {"paths": 4096, "times": ["1Y", "10Y", "30Y"], "tenors": ["1Y", "2Y", "5Y", "10Y", "30Y"]},
        "currencies": {
            name: {"history": history | {"path": str(histories / history["path"])}, "model": {"name": model}}
            for name, history in HISTORIES.items()
        },
        "backtest": False,
    }
    if model in ("hull_white", "g2pp"):  # a risk-neutral run of two currencies would need their exchange rate
        settings["currencies"] = {"USD": settings["currencies"]["USD"]}
    days = [str(day.date()) for day in pd.bdate_range(first_day, periods=6)]
    outputs = [run_directly(folder, settings | {"as_of": day}, out=f"{model}-{day}").folder for day in days]

    shares = []
    for old, new in pairwise(Snapshot.open(str(output)) for output in outputs):
        changes = QuantileChanges.between(old, new, MarketMove.between(old, new))
        for currency in new.currencies:
            rates = [rate for rate in changes.rates if rate.currency == currency]
            shares.append(max(np.max(np.abs(rate.moves) / changes.explained(rate)) for rate in rates))
    return shares


def main(histories: str, *models: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for model in models or MODELS:
            for kind, first_days in FIRST_DAYS.items():
                shares = [
                    share
                    for first_day in first_days
                    for share in nearness_to_warning(Path(folder), Path(histories).absolute(), model, first_day)
                ]
                warned = sum(share > 1 for share in shares)
                print(f"{model:12}{kind:10} {warned} of {len(shares)} warned; nearest {max(shares):.2f}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
