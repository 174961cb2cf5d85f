"""Moving today's curves by the run file's shocks, and showing the move in the report.

This comes after calibration, so that a shocked run has the parameters, correlations and noise of the unshocked one.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from irmodels.arrays import Array
from irmodels.curves.shock import Shock
from irmodels.periods import tenor_label
from tasks.exhibits import key_columns
from tasks.findings import INK, Chart, Exhibit, Line
from tasks.ingest.step import Ingested, SecondaryCurve
from tasks.market import IndexCurve, Market
from tasks.run_file.schema import RunFile

SHOCK_ADVICE = (
    "This is the curve after its shock, and the parameters are those from before it. Make any change in the unshocked "
    "run too, or choose a smaller shock."
)


def shocks_of(run: RunFile) -> dict[str, Shock]:
    """Return the shock of each currency that has one."""
    shocks = {name: currency.shock.shock() for name, currency in run.currencies.items() if currency.shock}
    return {name: shock for name, shock in shocks.items() if shock}


def shocked_market(market: Market, shock: Shock) -> Market:
    """Return the market with its curve and its secondary curves moved alike. Its history stays."""
    secondary = {name: _shocked_secondary(index, shock) for name, index in market.secondary.items()}
    return replace(market, curve=shock.applied_to(market.curve) if market.curve else None, secondary=secondary)


def shocked_data(ingested: Ingested, shocks: Mapping[str, Shock]) -> Ingested:
    """Return the run's market data with the shocked currencies' curves moved."""
    markets = dict(ingested.markets)
    for name, shock in shocks.items():
        markets[name] = shocked_market(markets[name], shock)

    secondary = dict(ingested.secondary)
    for name, index in ingested.secondary.items():
        if index.currency in shocks:
            secondary[name] = _shocked_secondary(index, shocks[index.currency])
    return replace(ingested, markets=markets, secondary=secondary)


def _shocked_secondary(index: IndexCurve, shock: Shock) -> SecondaryCurve:
    assert isinstance(index, SecondaryCurve)
    return replace(index, curve=shock.applied_to(index.curve))


def shock_text(shock: Shock, tenors: Array) -> str:
    """Give the move at a few of the tenors, as in "+200 bp at 3M, +200 bp at 10Y"."""
    key_tenors = tenors[key_columns(tenors)]
    moves = zip(shock.at(key_tenors), key_tenors, strict=True)
    return ", ".join(f"{move * 1e4:+.0f} bp at {tenor_label(tenor)}" for move, tenor in moves)


def shock_exhibit(currency: str, shock: Shock, tenors: Array, unshocked_rates: Array) -> Exhibit:
    """Return the exhibit of the curve that the paths start on, before and after its shock."""
    lines = [
        Line(x=tenors, y=unshocked_rates, label="unshocked", style="marked", colour=INK),
        Line(x=tenors, y=np.add(unshocked_rates, shock.at(tenors)), label="shocked", style="marked"),
    ]
    text = (
        f"The paths start on a shocked curve: {shock_text(shock, tenors)}. The rest of this section, the principal "
        "components, the parameters and any backtest describe the market before the shock."
    )
    chart = Chart(title="Today's zero rates", x_label="tenor", x_axis="tenor", lines=lines)
    return Exhibit(section="data", title=f"{currency}: shock", text=text, charts=[chart])
