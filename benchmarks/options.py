"""Options on one core: a large book's memory, and the pace of Europeans and of Bermudans against ORE's."""

import os
import resource
import subprocess
import tempfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import dask
import numpy as np
import pandas as pd

from benchmarks.exposure import AS_OF, INDEX, INDEX_RATE, RATE, make_cube, swaps
from benchmarks.ore import hull_white_simulation
from benchmarks.runs import RATECUBE
from benchmarks.timing import best_seconds, show
from tasks.exposure.step import compute_exposure
from tests import ore, ore_options

PATHS = 10_000
ORE_EUROPEANS, ORE_PATHS = 100, 128
ORE_BERMUDANS = 10
_FEWEST_TRAINING_PATHS = 32
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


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
    pd.concat([swaps(10_000, 100).assign(index=INDEX), pd.DataFrame(rows)]).to_csv(folder / "trades.csv", index=False)
    credit = pd.DataFrame({"netting_set": range(100), "hazard_rate": 0.01, "recovery": 0.4})
    credit.to_csv(folder / "netting.csv", index=False)
    line = [RATECUBE, "exposure", cube, "trades.csv", "--netting", "netting.csv", "--out", "exposure"]
    line += ["--direct", "--workers", "0"]
    process = subprocess.Popen(line, cwd=folder, env=os.environ | _ONE_THREAD, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(map(str, line))} failed.")
    memory = f"{usage.ru_maxrss / 2**20:.2f} GiB"
    seconds = f"{usage.ru_utime + usage.ru_stime:.0f} s"
    show("1,000 Europeans, 100 Bermudans and 10,000 swaps: memory", memory, "<2 GiB", seconds)


def _ore_seconds(folder: Path) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    output = ore.run(folder)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if "ALERT" in (output / "log.txt").read_text():
        raise RuntimeError(f"ORE failed on a trade: {(output / 'log.txt').read_text()[-3000:]}")
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def europeans_against_ore(folder: Path, cube: Path) -> None:
    """Compare on the same scenarios. ORE's start-up is a run on one path, and its time is scaled to all the paths."""
    rows = options(ORE_EUROPEANS, 1, ["european", "cap", "european", "floor"])
    market = ore_options.market(AS_OF, {"EUR": RATE}, index_rates={"EUR": INDEX_RATE})
    seconds = []
    for paths in (1, ORE_PATHS):
        export = [RATECUBE, "export", cube, "--format", "ore", "--out", folder, "--paths", str(paths), "--overwrite"]
        subprocess.run(export, check=True, stdout=subprocess.DEVNULL)
        ore_options.prepare_exposure(folder, AS_OF, market, rows)
        seconds.append(_ore_seconds(folder))
    theirs = (seconds[1] - seconds[0]) / (ORE_PATHS - 1) * PATHS
    book = pd.DataFrame(rows).assign(volatility=ore_options.RATE_VOLATILITY)
    ours = best_seconds(partial(compute_exposure, cube, book), repeats=1)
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
        seconds.append(_ore_seconds(folder))
    theirs = seconds[1] - seconds[0]
    ours = best_seconds(partial(compute_exposure, cube, pd.DataFrame(rows)), repeats=1)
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
