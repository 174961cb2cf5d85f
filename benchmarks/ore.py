"""Hull-White scenarios on disk, against the Open Source Risk Engine's scenarioGeneration. Start-up is subtracted."""

import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

from benchmarks.kernels import TENORS, TIMES
from benchmarks.runs import hull_white_file, run
from benchmarks.timing import show
from irmodels.periods import tenor_label
from tests import ore, ore_options
from tests.ore import tag


def hull_white_simulation(paths: int, months: int = len(TIMES) - 1, index: str | None = None) -> str:
    """Return ORE's settings for its linear Gauss-Markov model, which is Hull-White, on a curve and any index."""
    constant = {"Calibrate": "N", "ParamType": "Constant", "TimeGrid": ""}
    model = tag(
        'LGM ccy="EUR"',
        tag("Volatility", **constant, VolatilityType="HullWhite", InitialValue=0.01),
        tag("Reversion", **constant, ReversionType="HullWhite", InitialValue=0.03),
        tag("ParameterTransformation", ShiftHorizon=0, Scaling=1),
        CalibrationType="None",
    )
    currencies, tenors = tag("Currencies", Currency="EUR"), ",".join(map(tenor_label, TENORS))
    grid = {"Grid": f"{months},1M", "Calendar": "NullCalendar", "DayCounter": "A365"}
    curves = tag("YieldCurves", tag("Configuration", Tenors=tenors))
    if index:
        curves += tag("Indices", Index=index) + tag("AggregationScenarioDataCurrencies", Currency="EUR")
    return tag(
        "Simulation",
        tag("Parameters", **grid, Sequence="MersenneTwister", Seed=1, Samples=paths),
        tag(
            "CrossAssetModel",
            currencies,
            tag("InterestRateModels", model),
            tag("InstantaneousCorrelations"),
            DomesticCcy="EUR",
            BootstrapTolerance=1e-4,
            Discretization="Exact",
        ),
        tag("Market", currencies, curves, BaseCurrency="EUR"),
    )


def _ore_seconds(folder: Path, paths: int) -> tuple[float, int]:
    """Also gives the number of values that it stored."""
    # ORE builds its model only beside a swaption surface, even if it does not calibrate.
    files = ore_options.market("2025-01-15", {"EUR": 0.02}) | {"simulation.xml": hull_white_simulation(paths)}
    analytic = {"simulationConfigFile": "simulation.xml", "scenariodump": "scenario.csv"}
    analytic |= {"outputStatistics": "N", "outputDistributions": "N"}
    ore.prepare(folder, "2025-01-15", files, scenarioGeneration=analytic)
    started = time.perf_counter()
    output = ore.run(folder)
    seconds = time.perf_counter() - started
    _, *rows = (output / "scenario.csv").read_text().splitlines()
    return seconds, len(rows) * (rows[0].count(",") - 1)


def main() -> None:
    if find_spec("ORE") is None:
        show("ORE: skipped without the open-source-risk-engine wheel", "")
        return
    with tempfile.TemporaryDirectory() as name:
        folder, sizes = Path(name), (20_480, 204_800)
        (short, few), (long, many) = (min(_ore_seconds(folder, paths) for _ in range(2)) for paths in (100, 2100))
        theirs = (many - few) / (long - short)
        runs = [[run(hull_white_file(folder), folder / "out", paths, 1) for _ in range(2)] for paths in sizes]
    values = (sizes[1] - sizes[0]) * len(TIMES) * (len(TENORS) + 1)
    few_paths, many_paths = (min(measured.seconds for measured in repeats) for repeats in runs)
    ours = values / (many_paths - few_paths)
    detail = f"{ours / 1e6:.0f} against {theirs / 1e6:.2f} million values a second"
    show("Hull-White scenarios on disk and diagnosed, against ORE", f"{ours / theirs:.0f}x", "150x", detail)
