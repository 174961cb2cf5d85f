"""Checks of the LIBOR market model's simulated fixings against caplet prices and the moment recursion.

Rate i fixes after i accrual periods. A cube, a run's stored zero rates by time, tenor and path, holds that fixing if it
saves that time, and the tenor of one period.

The *moment recursion* gives each rate's distribution without simulating. A *probe* is a set of known prices that the
paths' mean discounted payoffs must match.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Indices, nearest, spread_out
from irmodels.curves import from_continuous
from irmodels.models.lmm.model import Lmm, locate_in_periods
from irmodels.models.lmm.moments import TAIL_PROBABILITY, FixingDistribution, fixings
from irmodels.noise import Noise
from irmodels.periods import period_label
from irmodels.pricing.rates import CashFlowOption
from irmodels.scenarios import SAME_TIME, Scenarios
from tasks.findings import INK, Chart, Check, Exhibit, Findings, Line, Table
from tasks.market import Market
from tasks.models.lmm.alarm import hide_runaways, rate_text, tail_check
from tasks.models.options import CubeOption, DeflatedPayoffs
from tasks.models.spec import Outcome, Probe

# Each series of caplets, with its strike in standard deviations of ln(rate + displacement) above the forward.
_MONEYNESS = {"Caplet one deviation in the money": -1.0, "Caplet at the money": 0.0, "Caplet one deviation out": 1.0}
_MAX_EXPIRIES = 20
_PROBABILITIES = (0.01, 0.5, TAIL_PROBABILITY)
_PRICE_ROUNDING = 1e-11
_LARGEST_PLOTTED_RATE = 1e6

# The separate simulation that stands in for a cube with too few fixings.
_SEPARATE_PATHS = 4096
_SEPARATE_NOISE = Noise(seed=1, sampling="sobol")


class _SavedFixings(NamedTuple):
    """The fixings that a cube holds."""

    time_indices: Indices
    rates: Indices  # the number of the rate that fixes at each of those times
    tenor_column: int


@dataclass(frozen=True)
class _SimulatedFixings:
    """The simulated distribution of some of the model's rates, each as it fixes."""

    rates: Indices  # their numbers
    quantile: Callable[[float], Array]  # takes a probability, and gives each rate's quantile as a simple rate
    paths: int
    source: str  # names the paths, for the report


def caplet_probe(model: Lmm, currency: str, times: Array, tenors: Array, index: int) -> Probe | None:
    """Make a probe of caplets at three strikes, for a cube of these times and tenors, or None if it holds no fixing.

    `index` is the currency's place in the cube.
    """
    saved = _saved_fixings(model, times, tenors)
    if not len(saved.rates):
        return None
    last = int(saved.rates[-1])
    deviations = np.sqrt(model.log_variances(last))

    # Take a few expiries, less those that are too far off to test or whose rate never moves.
    chosen = spread_out(len(saved.rates), _MAX_EXPIRIES)
    is_testable = times[saved.time_indices[chosen]] + model.accrual <= model.testable_until()
    has_volatility = deviations[saved.rates[chosen]] > 0
    chosen = chosen[is_testable & has_volatility]

    # Each series has a caplet at each of those expiries.
    time_indices = np.tile(saved.time_indices[chosen], len(_MONEYNESS))
    rates = np.tile(saved.rates[chosen], len(_MONEYNESS))
    moneyness = np.repeat(list(_MONEYNESS.values()), len(chosen))
    displacements = model.displacements(last)[rates]
    strikes = (model.forwards(last)[rates] + displacements) * np.exp(moneyness * deviations[rates]) - displacements

    caplets = []
    for time_index, strike in zip(time_indices.tolist(), strikes, strict=True):
        period = times[time_index] + np.array([0, model.accrual])
        cash_flows = CashFlowOption.on_swap(period, strike, payer=True)
        caplets.append(CubeOption(time_index, np.array([saved.tenor_column]), cash_flows))
    return Probe(
        name="caplets",
        title="Caplets",
        currency=currency,
        payoff=DeflatedPayoffs(index, caplets),
        exact=model.caplets(rates, strikes),
        times=times[time_indices],
        series=np.repeat(list(_MONEYNESS), len(chosen)).tolist(),
    )


def appraise(model: Lmm, market: Market, outcome: Outcome, last: int, bound: float) -> Findings:
    """Compare the simulated fixings of rates 1 to `last` with the moment recursion, and their tail with `bound`.

    The fixings come from the cube if it holds enough of them, and otherwise from a small separate simulation.
    """
    saved = _saved_fixings(model, outcome.times, market.tenors)
    if len(saved.rates) < min(last, 2):  # it takes two fixings to show a course over time
        return _appraise_separate_paths(model, market, last, bound)

    def quantile(probability: float) -> Array:
        zero_rates = outcome.sketch.quantile(probability)[0]  # from histograms of all paths; [1] is its error
        return _as_simple(zero_rates[saved.time_indices, saved.tenor_column], model)

    paths = int(outcome.mean.counts.sum())
    simulated = _SimulatedFixings(saved.rates, quantile, paths, source=f"the cube's {paths:,} paths")
    return _compare_with_recursion(market.currency, model, simulated, bound)


def _appraise_separate_paths(model: Lmm, market: Market, last: int, bound: float) -> Findings:
    """Simulate some fixings of rates 1 to `last`, and make on them the checks that the cube cannot support."""
    from irmodels.engine import simulate

    rates = 1 + spread_out(last, _MAX_EXPIRIES)
    times = model.accrual * np.append(0, rates)
    tenors = np.array([model.accrual])
    scenarios = simulate(model, times, tenors, _SEPARATE_PATHS, _SEPARATE_NOISE)
    fixings_by_path = _as_simple(scenarios.zero_rate[0, 1:, 0].astype(float), model)

    def quantile(probability: float) -> Array:
        return np.quantile(fixings_by_path, probability, axis=1)

    source = (
        f"{_SEPARATE_PATHS:,} separate paths of the same model, since the cube does not hold the "
        f"{period_label(model.accrual)} rate on enough of its fixing dates"
    )
    simulated = _SimulatedFixings(rates, quantile, _SEPARATE_PATHS, source)
    comparison = _compare_with_recursion(market.currency, model, simulated, bound)

    cube_reprices_caplets = len(_saved_fixings(model, market.times, market.tenors).rates) > 0
    if cube_reprices_caplets:
        return comparison
    probe = caplet_probe(model, market.currency, times, tenors, index=0)
    return Findings.join([comparison, _reprice_caplets(probe, scenarios, source)])


def _saved_fixings(model: Lmm, times: Array, tenors: Array) -> _SavedFixings:
    """Find the times after today at which a rate fixes. There are none unless the accrual period is a saved tenor."""
    rates, part_of_period = locate_in_periods(times, model.accrual)
    column = nearest(tenors, model.accrual)
    has_tenor = abs(tenors[column] - model.accrual) < SAME_TIME
    time_indices = np.flatnonzero((part_of_period == 0) & (rates > 0) & has_tenor)
    return _SavedFixings(time_indices, rates[time_indices], column)


def _as_simple(zero_rates: Array, model: Lmm) -> Array:
    """Convert continuously compounded rates over one accrual period to the model's simple rates."""
    return from_continuous(zero_rates, np.array(model.accrual), "simple")


def _compare_with_recursion(currency: str, model: Lmm, simulated: _SimulatedFixings, bound: float) -> Findings:
    """Make the check `simulated_tail`, and the exhibits that set the simulated quantiles beside the recursion's."""
    recursion = fixings(model, int(simulated.rates[-1]))
    comparison = _QuantileComparison(currency, period_label(model.accrual), recursion, simulated, bound)
    check = comparison.check()
    quantiles = Exhibit(
        section="scenarios",
        title=f"{currency}: moment recursion against simulation",
        text=f"From {simulated.source}. {check.detail}",
        charts=[comparison.fan_chart()],
        tables=[comparison.table()],
    )
    qq_plots = Exhibit(
        section="scenarios",
        title=f"{currency}: lognormal Q-Q plots",
        text=(
            "Simulated quantiles against those of the recursion, a displaced lognormal. Points that bend "
            "up from the line are a tail heavier than the alarm assumes."
        ),
        charts=comparison.qq_plots(),
    )
    return Findings(checks=[check], exhibits=[quantiles, qq_plots])


@dataclass(frozen=True)
class _QuantileComparison:
    """The quantiles of the simulated fixings, beside those that the moment recursion gives for the same rates."""

    currency: str
    tenor_label: str  # of the accrual period
    recursion: FixingDistribution  # has every rate from 1 on, and not only the simulated ones
    simulated: _SimulatedFixings
    bound: float

    def check(self) -> Check:
        """Test the highest simulated 99% quantile against the bound."""
        tail = self.simulated.quantile(TAIL_PROBABILITY)
        worst = int(np.argmax(tail))
        peak = float(tail[worst])
        expected = self._at_simulated_rates(self.recursion.tail)[worst]
        detail = (
            f"The simulated 99% quantile of the {self.tenor_label} rate peaks at {rate_text(peak)} in year "
            f"{self._times[worst]:g}, where the recursion gives {rate_text(expected)}; the bound is "
            f"{100 * self.bound:g}%."
        )
        return tail_check("simulated_tail", self.currency, peak, self.bound, detail)

    def fan_chart(self) -> Chart:
        """Draw three quantiles over time: the recursion's as lines, and the simulated ones as points."""
        mean = hide_runaways(self.recursion.mean, self.bound)
        lines = [Line(x=self.recursion.times, y=mean, label="mean, by recursion", style="dashed", colour=2)]
        for probability in _PROBABILITIES:
            expected = hide_runaways(self.recursion.quantile(probability), self.bound)
            simulated = hide_runaways(self.simulated.quantile(probability), self.bound)
            lines.append(Line(x=self.recursion.times, y=expected, label="recursion", colour=0))
            lines.append(Line(x=self._times, y=simulated, label="simulation", style="points", colour=1))
        title = f"1%, 50% and 99% quantiles of the {self.tenor_label} rate"
        return Chart(title=title, x_label="years ahead", lines=lines)

    def table(self) -> Table:
        """List the same three quantiles near years 5 and 10, and at the middle and last fixings."""
        expected, simulated = self._quantiles(_PROBABILITIES)
        rows = []
        for fixing in sorted({nearest(self._times, 5), nearest(self._times, 10), *self._middle_and_last}):
            cells = [
                f"{rate_text(by_recursion)} / {rate_text(by_simulation)}"
                for by_recursion, by_simulation in zip(expected[:, fixing], simulated[:, fixing], strict=True)
            ]
            rows.append([f"{self.tenor_label} rate in year {self._times[fixing]:g}", *cells])
        headings = [f"{probability:.0%}" for probability in _PROBABILITIES]
        return Table(columns=["Recursion / simulation", *headings], rows=rows)

    def qq_plots(self) -> list[Chart]:
        """Plot simulated quantiles against the recursion's, at the middle and last fixings."""
        normal = NormalDist()
        tail_share = np.clip(10 / self.simulated.paths, 1e-3, 0.1)  # where it can, it leaves ten paths beyond each end
        edge = normal.inv_cdf(1 - tail_share)
        expected, simulated = self._quantiles([normal.cdf(score) for score in np.linspace(-edge, edge, 41)])
        expected[expected > _LARGEST_PLOTTED_RATE] = np.nan
        return [
            Chart(
                title=f"{self.tenor_label} rate in year {self._times[fixing]:g}",
                x_label="lognormal quantile",
                y_label="simulated quantile",
                x_axis="percent",
                lines=[
                    Line(x=expected[:, fixing], y=expected[:, fixing], label="lognormal", style="dashed", colour=INK),
                    Line(x=expected[:, fixing], y=simulated[:, fixing], label="simulation", style="points", colour=1),
                ],
            )
            for fixing in self._middle_and_last
        ]

    @property
    def _times(self) -> Array:
        """The time at which each simulated rate fixes."""
        return self._at_simulated_rates(self.recursion.times)

    @property
    def _middle_and_last(self) -> list[int]:
        """The positions among the simulated fixings of the one halfway in time, and of the last."""
        return sorted({nearest(self._times, self._times[-1] / 2), len(self._times) - 1})

    def _at_simulated_rates(self, by_rate: Array) -> Array:
        """Pick the simulated rates out of one of the recursion's arrays, whose first entry is for rate 1."""
        return by_rate[self.simulated.rates - 1]

    def _quantiles(self, probabilities: Sequence[float]) -> tuple[Array, Array]:
        """Return the recursion's quantiles and the simulated ones, each as [probability, simulated fixing]."""
        expected = [self._at_simulated_rates(self.recursion.quantile(probability)) for probability in probabilities]
        simulated = [self.simulated.quantile(probability) for probability in probabilities]
        return np.array(expected), np.array(simulated)


def _reprice_caplets(probe: Probe | None, scenarios: Scenarios, source: str) -> Findings:
    """Check and draw a probe's prices on the separate paths, as a run does on a cube's. `source` names the paths."""
    from irmodels.estimates import Estimate
    from tasks.models.repricing import price_chart, price_name
    from tasks.significance import Scorer

    if probe is None or not len(probe.exact):
        return Findings()
    estimate = Estimate.of(probe.payoff(scenarios))
    z_scores = estimate.z_scores(probe.exact, _PRICE_ROUNDING)
    worst_place = f"{price_name(probe, int(np.argmax(z_scores)))}. From {source}"
    scorer = Scorer(len(z_scores), _SEPARATE_PATHS)
    check = scorer.check(probe.name, probe.currency, z_scores, "Caplets against today's prices", worst_place)

    charts = [price_chart(probe, series, raw=estimate, final=None) for series in _MONEYNESS]
    exhibit = Exhibit(section="pricing", title=f"{probe.currency}: caplets", text=check.detail, charts=charts)
    return Findings(checks=[check], exhibits=[exhibit])
