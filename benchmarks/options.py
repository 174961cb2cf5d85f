"""Options on one core: a large book's memory, and the pace of Europeans and of Bermudans against ORE's.

All times are processor seconds, so that their ratios hold on a busy machine.
"""

import tempfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import dask
import numpy as np
import pandas as pd

from benchmarks.exposure import (
    AS_OF,
    INDEX,
    INDEX_RATE,
    RATE,
    export_to_ore,
    make_cube,
    ore_seconds,
    swaps,
    whole_command,
)
from benchmarks.ore import hull_white_simulation
from benchmarks.timing import best_seconds, show
from tasks.exposure.step import compute_exposure
from tests import ore, ore_options

PATHS = 10_000
ORE_EUROPEANS, ORE_PATHS = 100, 128
ORE_BERMUDANS = 10
_FEWEST_TRAINING_PATHS = 32


def options(count: int, sets: int, kinds: list[str], latest_start: int = 5, longest: int = 15) -> list[dict[str, Any]]:
    """Draw options of each kind in turn, which start on any day within some years, and then run for 2 or more."""
    random = np.random.default_rng(3)
    rows = []
    for number in range(count):
        kind = kinds[number % len(kinds)]
        start = pd.Timestamp(AS_OF) + pd.Timedelta(days=int(random.integers(30, 365 * latest_start)))
        days = [f"{start + pd.DateOffset(years=year):%Y-%m-%d}" for year in range(random.integers(2, longest + 1) + 1)]
        strike = round(random.uniform(0.015, 0.035), 5)
        row = {"id": f"{kind}{number}", "netting_set": number % sets, "start": days[0], "maturity": days[-1]}
        row |= {"currency": "EUR", "notional": 1_000_000, "position": "long", "index": INDEX, **ore.CONVENTIONS}
        if kind in ("cap", "floor"):
            rows.append(row | {"type": kind, "strike": strike, "frequency": "6M"})
            continue
        notices = pd.to_datetime(days[:-1] if kind == "bermudan" else days[:1]) - pd.Timedelta(days=4)
        swap = {"fixed_rate": strike, "side": random.choice(["payer", "receiver"])}
        rows.append(row | swap | {"type": "swaption", "exercise": "|".join(notices.strftime("%Y-%m-%d"))})
    return rows


def large_book(folder: Path, cube: Path) -> None:
    """Time the whole command on two curves, with CVA and each trade's share of it."""
    rows = options(1000, 100, ["european", "cap", "european", "floor"]) + options(100, 100, ["bermudan"])
    trades = pd.concat([swaps(10_000, 100).assign(index=INDEX), pd.DataFrame(rows)])
    credit = pd.DataFrame({"netting_set": range(100), "hazard_rate": 0.01, "recovery": 0.4})
    credit.to_csv(folder / "netting.csv", index=False)
    seconds, memory = whole_command(folder, cube, trades, "--netting", "netting.csv")
    show("1,000 Europeans, 100 Bermudans and 10,000 swaps: memory", f"{memory:.2f} GiB", "<2 GiB", f"{seconds:.0f} s")


def europeans_against_ore(folder: Path, cube: Path) -> None:
    """Compare on the same scenarios. ORE's start-up is a run on one path, and its time is scaled to all the paths."""
    rows = options(ORE_EUROPEANS, 1, ["european", "cap", "european", "floor"])
    market = ore_options.market(AS_OF, {"EUR": RATE}, index_rates={"EUR": INDEX_RATE})
    seconds = []
    for paths in (1, ORE_PATHS):
        export_to_ore(folder, cube, paths)
        ore_options.prepare_exposure(folder, AS_OF, market, rows)
        seconds.append(ore_seconds(folder))
    theirs = (seconds[1] - seconds[0]) / (ORE_PATHS - 1) * PATHS
    book = pd.DataFrame(rows).assign(volatility=ore_options.RATE_VOLATILITY)
    ours = best_seconds(partial(compute_exposure, cube, book), repeats=2)
    measure = f"{ORE_EUROPEANS} Europeans on {PATHS:,} paths: pace against ORE"
    show(measure, f"{theirs / ours:,.0f}x", "100x", f"{ours:.1f} against {theirs:.0f} s")


def bermudans_against_ore(folder: Path, cube: Path) -> None:
    """Compare with ORE's regression engine, which simulates too. Its start-up is a run on hardly any paths."""
    rows = options(ORE_BERMUDANS, 1, ["bermudan"], latest_start=1, longest=9)  # ORE needs them to end within its grid
    market = ore_options.market(AS_OF, {"EUR": RATE}, index_rates={"EUR": INDEX_RATE})
    seconds = []
    for paths, training_paths in ((1, _FEWEST_TRAINING_PATHS), (PATHS, PATHS)):
        simulation = hull_white_simulation(paths, months=120, index=INDEX)
        ore_options.prepare_regression(folder, AS_OF, market, rows, simulation, training_paths)
        seconds.append(ore_seconds(folder))
    theirs = seconds[1] - seconds[0]
    ours = best_seconds(partial(compute_exposure, cube, pd.DataFrame(rows)), repeats=2)
    measure = f"{ORE_BERMUDANS} Bermudans on {PATHS:,} paths: pace against ORE's regression"
    show(measure, f"{theirs / ours:,.1f}x", "10x", f"{ours:.1f} against {theirs:.0f} s")


def main() -> None:
    with tempfile.TemporaryDirectory() as name, dask.config.set(scheduler="synchronous", num_workers=1):
        folder = Path(name)
        cube = make_cube(folder, PATHS)
        large_book(folder, cube)
        if find_spec("ORE") is None:
            show("Options against ORE", "skipped", detail="needs the open-source-risk-engine wheel")
            return
        europeans_against_ore(folder, cube)
        bermudans_against_ore(folder, cube)
