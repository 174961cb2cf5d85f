"""Exposure on one core: a large book's time and memory, and a small one's pace against ORE's.

All times are processor seconds, so that their ratios hold on a busy machine.
"""

import json
import os
import resource
import subprocess
import tempfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import dask
import numpy as np
import pandas as pd

from benchmarks.kernels import TENORS
from benchmarks.runs import RATECUBE, run
from benchmarks.timing import best_seconds, show
from tasks.exposure.step import compute_exposure
from tests import ore

AS_OF, RATE, INDEX_RATE, INDEX = "2025-01-15", 0.02, 0.025, ore.INDICES["EUR"]
ORE_SWAPS, ORE_PATHS = 100, 256
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def make_cube(folder: Path, paths: int) -> Path:
    """Hull-White on 120 monthly dates, with a secondary curve."""
    euro = {
        "curve": {"flat": RATE},
        "model": {"name": "hull_white", "parameters": {"kappa": 0.03, "sigma": 0.01}},
        "secondary": {INDEX: {"curve": {"flat": INDEX_RATE}}},
    }
    settings = {
        "as_of": AS_OF,
        "simulation": {"horizon": "10Y", "tenors": TENORS.tolist()},
        "currencies": {"EUR": euro},
    }
    (folder / "run.yaml").write_text(json.dumps(settings))
    run(folder / "run.yaml", out := folder / f"cube-{paths}", paths, 0, keep=True)
    return out


def swaps(count: int, sets: int, seasoned: bool = True) -> pd.DataFrame:
    """From 3 to 28 years long, and starting on any day within two years of today."""
    random = np.random.default_rng(1)
    starts = pd.Timestamp(AS_OF) + pd.to_timedelta(random.integers(-730 if seasoned else 1, 730, count), "D")
    lives = random.integers(3, 29, count)
    columns = {
        "id": np.arange(count),
        "netting_set": np.arange(count) % sets,
        "start": starts.strftime("%Y-%m-%d"),
        "maturity": [
            f"{day + pd.DateOffset(years=int(life)):%Y-%m-%d}" for day, life in zip(starts, lives, strict=True)
        ],
        "fixed_rate": random.uniform(0.01, 0.03, count).round(5),
        "side": random.choice(["payer", "receiver"], count),
        "fixing": np.where(starts <= AS_OF, "0.025", ""),
    }
    return pd.DataFrame(columns).assign(type="swap", currency="EUR", notional=1_000_000, **ore.CONVENTIONS)


def whole_command(folder: Path, cube: Path, trades: pd.DataFrame, *options: str) -> tuple[float, float]:
    """Return the processor seconds and the peak GiB of the exposure command, start-up and report included."""
    trades.to_csv(folder / "trades.csv", index=False)
    line = [RATECUBE, "exposure", cube, "trades.csv", *options, "--out", "exposure", "--direct", "--workers", "0"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(line, cwd=folder, env=os.environ | _ONE_THREAD, **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(map(str, line))} failed.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 2**20


def large_book(folder: Path, cube: Path) -> None:
    """Time 10,000 swaps in 100 netting sets: on term rates, and on an overnight rate with the same dates."""
    random = np.random.default_rng(2)
    term_swaps = swaps(10_000, 100)
    term_swaps["float_frequency"] = random.choice(["3M", "6M"], len(term_swaps))
    term_swaps["calendar"] = random.choice(["TARGET", "USNY", "UK", "JP"], len(term_swaps))
    overnight_swaps = term_swaps.drop(columns="fixing").assign(index="ESTR")
    terms = {"threshold": 1e5, "minimum_transfer": 5e4, "margin_period": "2W", "hazard_rate": 0.01, "recovery": 0.4}
    pd.DataFrame({"netting_set": range(100), **terms}).to_csv(folder / "netting.csv", index=False)
    past_days = pd.bdate_range(end=AS_OF, periods=600, name="date")
    pd.DataFrame({"ESTR": 100 * RATE}, past_days).to_csv(folder / "fixings.csv")

    cases = {
        "one curve": (term_swaps,),
        "overnight": (overnight_swaps, "--fixings", "fixings.csv"),
        "two curves, collateral and CVA": (term_swaps.assign(index=INDEX), "--netting", "netting.csv"),
    }
    seconds = {}
    for case, arguments in cases.items():
        seconds[case], memory = whole_command(folder, cube, *arguments)
        show(f"10,000 swaps in 100 sets, {case}: memory", f"{memory:.2f} GiB", "<2 GiB", f"{seconds[case]:.0f} s")
    show("Overnight swaps against term swaps: time", f"{seconds['overnight'] / seconds['one curve']:.2f}x", "<2x")


def very_large_book(folder: Path) -> None:
    """Weigh 100,000 swaps in 100 netting sets. Memory does not grow with the paths, so few will do."""
    seconds, memory = whole_command(folder, make_cube(folder, 1024), swaps(100_000, 100))
    show("100,000 swaps in 100 sets: memory", f"{memory:.2f} GiB", "<1 GiB", f"{seconds:.0f} s")


def export_to_ore(folder: Path, cube: Path, paths: int) -> None:
    """Write a cube's first paths as the scenarios of an ORE run in a folder."""
    export = [RATECUBE, "export", cube, "--format", "ore", "--out", folder, "--paths", str(paths), "--overwrite"]
    subprocess.run(export, check=True, stdout=subprocess.DEVNULL)


def ore_seconds(folder: Path) -> float:
    """Return the processor seconds of the ORE run that is prepared in a folder."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    output = ore.run(folder)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if "ALERT" in (log := (output / "log.txt").read_text()):
        raise RuntimeError(f"ORE failed on a trade: {log[-3000:]}")
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _ore_seconds_on_swaps(folder: Path, cube: Path, trades: pd.DataFrame, paths: int) -> float:
    export_to_ore(folder, cube, paths)
    market = ore.market(AS_OF, {"EUR": RATE}, index_rates={"EUR": INDEX_RATE})
    ore.prepare_exposure(folder, AS_OF, market, trades.to_dict("records"), [ore.netting_set(0)])
    return ore_seconds(folder)


def against_ore(folder: Path, large_cube: Path) -> None:
    """ORE's start-up is a run on one path, which also reads and builds the trades. Ours is imports alone."""
    cube, trades = make_cube(folder, ORE_PATHS), swaps(ORE_SWAPS, 1, seasoned=False).assign(index=INDEX)
    start_up, whole = (_ore_seconds_on_swaps(folder, cube, trades, paths) for paths in (1, ORE_PATHS))
    theirs = (whole - start_up) * ORE_PATHS / (ORE_PATHS - 1)
    ours, on_many = (best_seconds(partial(compute_exposure, timed, trades)) for timed in (cube, large_cube))
    profile = compute_exposure(cube, trades).profiles.discounted_ee
    gap = np.abs(ore.discounted_ee(folder / "output", 0) - profile).max() / profile.max()
    detail = f"{ours:.2f} against {theirs:.0f} s; profiles within {gap:.1%} of the peak"
    show(f"{ORE_SWAPS} swaps on {ORE_PATHS} paths: pace against ORE", f"{theirs / ours:,.0f}x", "1,000x", detail)
    ours_a_path, theirs_a_path = (on_many - ours) / (10_000 - ORE_PATHS), theirs / ORE_PATHS
    detail = f"{1e3 * ours_a_path:.2f} against {1e3 * theirs_a_path:.0f} ms"
    show("The same for each further path", f"{theirs_a_path / ours_a_path:,.0f}x", "1,000x", detail)


def main() -> None:
    with tempfile.TemporaryDirectory() as name, dask.config.set(scheduler="synchronous", num_workers=1):
        cube = make_cube(folder := Path(name), 10_000)
        few, many = (best_seconds(partial(compute_exposure, cube, swaps(count, 1)), repeats=2) for count in (10, 1000))
        show("Exposure of 1,000 dated swaps against 10", f"{many / few:.1f}x", "<5x", f"{many:.2f} against {few:.2f} s")
        large_book(folder, cube)
        very_large_book(folder)
        if find_spec("ORE"):
            against_ore(folder, cube)
        else:
            show("Exposure against ORE", "skipped", detail="needs the open-source-risk-engine wheel")
