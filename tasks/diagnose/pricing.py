"""Checks that the paths reproduce today's prices: the martingale test, and each model's own probes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array, Indices
from irmodels.estimates import Estimate
from irmodels.periods import period_label, tenor_label
from irmodels.scenarios import Scenarios
from tasks.diagnose.evidence import Scorer
from tasks.diagnose.survey import Tally
from tasks.exhibits import nearest
from tasks.findings import INK, Chart, Exhibit, Findings, Line
from tasks.models.spec import Probe
from tasks.plan import Currency, Plan

_BOND_TENORS = (1.0, 10.0, np.inf)
_ROUNDING_UNITS = 8


@dataclass(frozen=True)
class DeflatedBonds:
    """The deflator times the price of a bond, at each pair of a date and a tenor. Tenor 0 is cash."""

    currency: int
    dates: Indices
    columns: Indices
    tenors: Array

    def __call__(self, scenarios: Scenarios) -> Array:
        assert scenarios.deflator is not None
        rates = scenarios.zero_rate[self.currency, self.dates, self.columns]
        return scenarios.deflator[self.currency, self.dates] * np.exp(-self.tenors[:, None] * rates)


def probes_of(plan: Plan, dates: Indices) -> list[Probe]:
    probes = []
    for index, currency in enumerate(plan.currencies):
        if plan.run.measure == "risk neutral":
            probes.append(_martingale(currency, index, dates[1:]))
        probes += currency.spec.probes(currency.model, currency.market, index)
    return [probe for probe in probes if len(probe.exact)]


def _martingale(currency: Currency, index: int, dates: Indices) -> Probe:
    times, grid = currency.market.times, currency.market.tenors
    bonds = sorted({nearest(grid, tenor) for tenor in _BOND_TENORS})
    columns, tenors = np.repeat([0, *bonds], len(dates)), np.repeat([0.0, *grid[bonds]], len(dates))
    dates = np.tile(dates, len(bonds) + 1)
    kept = times[dates] + tenors <= currency.model.testable_until()
    dates, columns, tenors = dates[kept], columns[kept], tenors[kept]
    log_prices = currency.model.log_discount(times[dates] + tenors)
    assert log_prices is not None
    series = [f"{tenor_label(tenor)} bond" if tenor else "Bank account" for tenor in tenors]
    payoff = DeflatedBonds(index, dates, columns, tenors)
    return Probe(
        "martingale", "Deflated cash and bonds", currency.name, payoff, np.exp(log_prices), times[dates], series
    )


def judge(plan: Plan, probes: Sequence[Probe], whole: Tally, scorer: Scorer) -> Findings:
    """The check is on the rates before any floor. What a floor does to the prices is shown beside it."""
    checks, exhibits = [], []
    precision = max(_ROUNDING_UNITS * np.finfo(plan.run.simulation.dtype).eps, 1e-11)
    for index, probe in enumerate(probes):
        raw, final = whole.sums[f"raw {index}"], whole.sums.get(f"final {index}")
        misses = raw.misses(probe.exact, precision * np.maximum(np.abs(probe.exact), 1))
        worst = int(np.argmax(misses))
        where = f"{period_label(probe.times[worst])} ({probe.series[worst]})"
        checks.append(scorer.check(probe.name, probe.currency, misses, f"{probe.title} against today's prices", where))
        text = checks[-1].detail
        if final is not None:
            before, after = (np.nanmax(np.abs(estimate.mean / probe.exact - 1)) for estimate in (raw, final))
            text += f" The largest repricing error is {before:.2%} before the floor, and {after:.2%} after it."
        charts = [_chart(probe, series, raw, final) for series in dict.fromkeys(probe.series)]
        exhibits.append(
            Exhibit(section="pricing", title=f"{probe.currency}: {probe.title.lower()}", text=text, charts=charts)
        )
    return Findings(checks=checks, exhibits=exhibits)


def _chart(probe: Probe, series: str, raw: Estimate, final: Estimate | None) -> Chart:
    own = np.array(probe.series) == series
    times, exact = probe.times[own], probe.exact[own]
    band = 2 * raw.standard_error[own] / np.abs(exact)
    lines = [
        Line(x=times, y=-band, upper=band, style="band", colour=INK, label="two standard errors"),
        Line(
            x=times,
            y=raw.mean[own] / exact - 1,
            style="marked",
            colour=0,
            label="before the floor" if final else "simulated",
        ),
    ]
    if final is not None:
        lines.append(Line(x=times, y=final.mean[own] / exact - 1, style="marked", colour=1, label="after the floor"))
    return Chart(title=series, x_label="years ahead", y_label="error against today's price", lines=lines)
