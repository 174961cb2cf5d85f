"""Hull-White scenarios on disk, against the Open Source Risk Engine's scenarioGeneration. Start-up is subtracted."""

import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

from benchmarks.kernels import TENORS, TIMES
from benchmarks.runs import hull_white_file, run
from benchmarks.timing import show
from irmodels.periods import tenor_label
from tests import ore
from tests.ore import tag


def _settings(paths: int) -> str:
    """ORE's linear Gauss-Markov model is Hull-White. It stores one discount curve and the numeraire."""
    constant = {"Calibrate": "N", "ParamType": "Constant", "TimeGrid": ""}
    model = tag(
        'LGM ccy="EUR"',
        tag("Volatility", **constant, VolatilityType="HullWhite", InitialValue=0.01),
        tag("Reversion", **constant, ReversionType="HullWhite", InitialValue=0.03),
        tag("ParameterTransformation", ShiftHorizon=0, Scaling=1),
        CalibrationType="None",
    )
    currencies, tenors = tag("Currencies", Currency="EUR"), ",".join(map(tenor_label, TENORS))
    grid = {"Grid": f"{len(TIMES) - 1},1M", "Calendar": "NullCalendar", "DayCounter": "A365"}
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
        tag("Market", currencies, tag("YieldCurves", tag("Configuration", Tenors=tenors)), BaseCurrency="EUR"),
    )


def _market() -> dict[str, str]:
    """ORE builds its model only beside a swaption surface, even if it does not calibrate."""
    files, index = ore.market("2025-01-15", {"EUR": 0.02}), ore.INDICES["EUR"]
    days = {"DayCounter": "A365", "Calendar": "TARGET", "BusinessDayConvention": "F"}
    surface = tag(
        "SwaptionVolatility",
        **days,
        CurveId="V",
        CurveDescription="",
        Dimension="ATM",
        VolatilityType="Normal",
        OptionTenors="1Y",
        SwapTenors="1Y",
        ShortSwapIndexBase="EUR-CMS-1Y",
        SwapIndexBase="EUR-CMS-1Y",
    )
    fixed = {"FixedCalendar": "TARGET", "FixedFrequency": "Annual", "FixedConvention": "F", "FixedDayCounter": "A365"}
    more = {
        "curves.xml": tag("SwaptionVolatilities", surface),
        "conventions.xml": tag("Swap", Id="S", **fixed, Index=index)
        + tag("SwapIndex", Id="EUR-CMS-1Y", Conventions="S"),
        "today.xml": tag('SwapIndexCurves id="default"', tag('SwapIndex name="EUR-CMS-1Y"', Discounting=index))
        + tag('SwaptionVolatilities id="default"', tag('SwaptionVolatility key="EUR"', "SwaptionVolatility/EUR/V")),
    }
    for name, elements in more.items():
        body, _, closing = files[name].rpartition("</")
        files[name] = f"{body}{elements}</{closing}"
    files["market.txt"] += "\n2025-01-15 SWAPTION/RATE_NVOL/EUR/1Y/1Y/ATM 0.01"
    return files


def _ore_seconds(folder: Path, paths: int) -> tuple[float, int]:
    """Also gives the number of values that it stored."""
    files = _market() | {"simulation.xml": _settings(paths)}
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
    show("Hull-White scenarios on disk and diagnosed, against ORE", f"{ours / theirs:.0f}x", "50x", detail)
