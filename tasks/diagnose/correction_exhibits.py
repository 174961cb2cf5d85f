"""The report's account of a martingale correction: errors before and after, its size, and its effect on options.

The correction rescales the paths so that their means give today's prices of cash and bonds. A probe is a set of payoffs
with their exact prices, and an exhibit is a passage of the report. In each function, `index` is a currency's place in
the cube.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array, Indices, spread_out
from irmodels.estimates import Estimate
from irmodels.martingale import Correction, PriceErrors
from irmodels.periods import tenor_label
from tasks.exhibits import key_columns, percent, time_text
from tasks.findings import Chart, Exhibit, Line, Table
from tasks.models.spec import Probe
from tasks.plan import Plan

_MOST_CHARTED_DATES = 300
_MOST_TABULATED_DATES = 11
_MOST_TABULATED_EXPIRIES = 4
_SMALLEST_ERROR_IN_PERCENT = 5e-5  # a smaller one would show as 0.00%


@dataclass(frozen=True)
class OptionPrices:
    """The Monte Carlo prices of a probe's options, `before` and `after` the correction."""

    probe: Probe
    before: Estimate
    after: Estimate

    @property
    def has_closed_form(self) -> bool:
        return bool(np.isfinite(self.probe.exact).all())

    @property
    def errors_before(self) -> Array:
        """Each option's relative error against its closed form, before the correction."""
        return self.before.mean / self.probe.exact - 1

    @property
    def errors_after(self) -> Array:
        """Each option's relative error against its closed form, after the correction."""
        return self.after.mean / self.probe.exact - 1

    @property
    def changes(self) -> Array:
        """The relative change that the correction made to each option's price."""
        return self.after.mean / self.before.mean - 1


def correction_exhibits(
    plan: Plan,
    index: int,
    correction: Correction,
    corrected_errors: PriceErrors,
    floored_errors: PriceErrors | None,
    options: Sequence[OptionPrices],
) -> list[Exhibit]:
    """Return one currency's exhibit of the correction's size, and another of its effect on any options."""
    currency = plan.currencies[index].name
    errors_by_stage = {"before": correction.errors, "after": corrected_errors}
    if floored_errors:
        errors_by_stage["after the floor"] = floored_errors

    size_exhibit = Exhibit(
        section="pricing",
        title=f"{currency}: martingale correction",
        text=(
            f"On each date, all {plan.run.simulation.paths:,} paths take the same factor on the deflator and the same "
            "shift of each zero rate, so that their means give today's prices. Errors are the worst over cash and "
            "bonds of every tenor. Effective paths count how many carry the deflator's weight: where they are few, "
            "other prices stay uncertain."
        ),
        charts=_size_charts(plan, index, correction, corrected_errors),
        tables=[_size_table(plan, index, correction, errors_by_stage)],
    )
    if not options:
        return [size_exhibit]
    return [size_exhibit, _options_exhibit(currency, options)]


def _size_charts(plan: Plan, index: int, correction: Correction, corrected_errors: PriceErrors) -> list[Chart]:
    """Chart the error in deflated cash over time, and the factors and shifts that remove the errors."""
    times = plan.run.simulation.grid
    tenors = plan.data.tenors
    dates = spread_out(len(times), _MOST_CHARTED_DATES)

    def lines(values_by_label: dict[str, Array]) -> list[Line]:
        return [Line(x=times[dates], y=values[dates], label=label) for label, values in values_by_label.items()]

    cash_errors = {
        "before": np.expm1(correction.errors.cash[index]),
        "after": np.expm1(corrected_errors.cash[index]),
    }
    factors = {"deflator": correction.deflator_factors[index]}
    if index in plan.economy.fx:
        factors["exchange rate"] = correction.fx_factors[index]
    shifts = {tenor_label(tenors[column]): correction.rate_shifts[index, :, column] for column in key_columns(tenors)}
    return [
        Chart(title="Deflated cash against today's curve", x_label="years ahead", lines=lines(cash_errors)),
        Chart(title="Factors", x_label="years ahead", unit="plain", lines=lines(factors)),
        Chart(title="Shifts of zero rates", x_label="years ahead", unit="bp", lines=lines(shifts)),
    ]


def _size_table(plan: Plan, index: int, correction: Correction, errors_by_stage: dict[str, PriceErrors]) -> Table:
    """Tabulate the errors and the correction at a few dates after time 0, among them that of the worst error."""
    times = plan.run.simulation.grid
    worst_date = max(correction.errors.largest[index].argmax(), 1)
    dates = np.union1d(spread_out(len(times), _MOST_TABULATED_DATES)[1:], [worst_date])
    largest_shifts = [shifts[np.abs(shifts).argmax()] for shifts in correction.rate_shifts[index, dates]]

    columns = {"Date": [time_text(time) for time in times[dates]]}
    for stage, errors in errors_by_stage.items():
        columns[f"Error {stage}"] = [_error_text(error) for error in errors.largest[index, dates]]
    columns["Deflator's factor"] = [f"{factor:.4f}" for factor in correction.deflator_factors[index, dates]]
    if index in plan.economy.fx:
        columns["Exchange rate's factor"] = [f"{factor:.4f}" for factor in correction.fx_factors[index, dates]]
    columns["Largest shift"] = [f"{shift * 1e4:.1f} bp".replace("-", "−") for shift in largest_shifts]
    columns["Effective paths"] = [f"{count:,.0f}" for count in correction.errors.effective_paths[index, dates]]
    return Table(columns=list(columns), rows=[list(row) for row in zip(*columns.values(), strict=True)])


def _error_text(error: float) -> str:
    return f"{error:.0e}" if error < _SMALLEST_ERROR_IN_PERCENT else percent(error)


def _options_exhibit(currency: str, options: Sequence[OptionPrices]) -> Exhibit:
    """Give each series of options a chart, and a few rows of one table."""
    charts = []
    table_rows = []
    for prices in options:
        for series in dict.fromkeys(prices.probe.series):
            members = np.flatnonzero(np.array(prices.probe.series) == series)
            charts.append(_options_chart(prices, series, members))
            tabulated = members[spread_out(len(members), _MOST_TABULATED_EXPIRIES)]
            table_rows += [_option_row(prices, option) for option in tabulated]
    return Exhibit(
        section="pricing",
        title=f"{currency}: what the correction did to option prices",
        text="The correction does not aim at these, so they show the quality of the sample. It restores put-call "
        "parity, which can move an error from one side to the other. Prices are in basis points of the notional, "
        "before any floor.",
        charts=charts,
        tables=[Table(columns=["Option", "Expiry", "Closed form", "Before", "After", "Change"], rows=table_rows)],
    )


def _options_chart(prices: OptionPrices, series: str, members: Indices) -> Chart:
    """Chart the errors of the options at the indices `members`, or their changes if they have no closed form."""
    if prices.has_closed_form:
        y_label = "relative error"
        values_by_label = {"before": prices.errors_before, "after": prices.errors_after}
    else:
        y_label = "relative change"
        values_by_label = {"change": prices.changes}

    expiries = prices.probe.times[members]
    lines = [
        Line(x=expiries, y=values[members], style="marked", label=label) for label, values in values_by_label.items()
    ]
    return Chart(title=series, x_label="expiry in years", y_label=y_label, lines=lines)


def _option_row(prices: OptionPrices, option: int) -> list[str]:
    probe = prices.probe
    return [
        probe.series[option],
        time_text(probe.times[option]),
        _price_in_basis_points(probe.exact[option]),
        _price_in_basis_points(prices.before.mean[option]),
        _price_in_basis_points(prices.after.mean[option]),
        percent(prices.changes[option], 1),
    ]


def _price_in_basis_points(price: float) -> str:
    return f"{price * 1e4:,.2f}" if np.isfinite(price) else "–"
