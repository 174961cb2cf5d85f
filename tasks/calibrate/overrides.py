"""The correlations that a run file asks for, and the check that the rates got them.

Each row under the run file's `correlation` names two shocks. A shock is a driver (USD or USD.1 for a model's first,
USD.2 for its second, USD.fx for the exchange rate's, an index's name for its own), or the change in a zero rate
(USD.10Y).

A driver is one of the Brownian motions that move a model, an exchange rate or an index. An exhibit is a passage of the
report.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from irmodels.arrays import Array
from irmodels.errors import BadInput, did_you_mean
from irmodels.model import Model
from irmodels.periods import parse_period, tenor_label
from irmodels.rate_loadings import rate_loadings
from irmodels.stats.correlation import KEY_TENOR, ShockSeries
from tasks.findings import Check, Exhibit, Findings, Record, Table, grade
from tasks.settings.base import LONGEST_PERIOD_YEARS

CorrelationRow: TypeAlias = tuple[str, str, float]  # the names of two shocks, and their correlation

_WIDEST_ACCEPTED_GAP = 0.05  # between the correlation that was asked for and the one that the rates get
_LEAST_VOLATILITY = 1e-9  # under this, a rate counts as not moving
_TENOR_PATTERN = r"\d+(\.\d+)?[DWMY]"


@dataclass(frozen=True)
class DriverGroup:
    """The drivers of one currency's model, or those of an exchange rate or an index, which has no `model`.

    `correlation` is their correlation among themselves, and `history` has their past values, if these are known.
    `key_tenor` is the tenor of the rate that is measured when the run file names just the currency. Groups with
    the same `fixing` have histories that were observed at the same moment of each day.
    """

    name: str
    correlation: Array
    history: ShockSeries | None
    model: Model | None = None
    key_tenor: float = KEY_TENOR
    fixing: str | None = None

    @property
    def size(self) -> int:
        """The number of drivers."""
        return len(self.correlation)

    @property
    def driver_names(self) -> list[str]:
        """The drivers' names, as in USD, USD.2, USD.3."""
        return [self.name, *(f"{self.name}.{number}" for number in range(2, self.size + 1))]


@dataclass(frozen=True)
class Shock:
    """A driver or the change in a zero rate, as `weights` on all drivers of the run that give it a variance of 1.

    `group` is the index of its driver group. `driver` is its row in the correlation matrix, or None for a rate.
    """

    name: str
    group: int
    weights: Array
    driver: int | None = None


@dataclass(frozen=True)
class CorrelationRequest:
    """The correlation that the run file asks for between two shocks."""

    first: Shock
    second: Shock
    correlation: float

    @property
    def matrix_entry(self) -> tuple[int, int] | None:
        """The request's row and column in the upper triangle of the matrix, or None unless both shocks are drivers."""
        if self.first.driver is None or self.second.driver is None:
            return None
        return min(self.first.driver, self.second.driver), max(self.first.driver, self.second.driver)


class AskedCorrelation(Record):
    """The correlation that was `asked` for a `pair` of shocks, beside the one that the `measured` pair `got` today.

    The two pairs are the same, except that where `pair` names just a currency, `measured` names one of its rates.
    """

    pair: tuple[str, str]
    asked: float
    measured: tuple[str, str]
    got: float


def driver_names(groups: Sequence[DriverGroup]) -> list[str]:
    """Return the names of all the run's drivers, in the order of the correlation matrix."""
    return [name for group in groups for name in group.driver_names]


def parse_requests(groups: Sequence[DriverGroup], rows: Sequence[CorrelationRow]) -> list[CorrelationRequest]:
    """Return one request for each pair of shocks in the run file's rows. Rows that repeat a pair must agree."""
    requests_by_pair: dict[object, CorrelationRequest] = {}
    for first_name, second_name, correlation in rows:
        first = _parse_shock(groups, str(first_name))
        second = _parse_shock(groups, str(second_name))
        if first.group == second.group:
            raise BadInput(
                f"correlation pairs {first.name} with {second.name}, which are drivers of one model or its rates. Set "
                "that in its parameters."
            )

        request = CorrelationRequest(first, second, float(correlation))
        pair = request.matrix_entry or frozenset([first.name, second.name])  # USD and USD.1 share an entry
        if pair not in requests_by_pair:
            requests_by_pair[pair] = request
        elif requests_by_pair[pair].correlation != correlation:
            raise BadInput(f"correlation gives {first.name} and {second.name} two values. Remove one.")
    return list(requests_by_pair.values())


def measure_requests(
    groups: Sequence[DriverGroup], requests: Sequence[CorrelationRequest], matrix: Array
) -> list[AskedCorrelation]:
    """Return each request beside the correlation that the drivers' final `matrix` gives it.

    A user who names just a currency means its rates, so the rate at its `key_tenor` is measured in place of its first
    driver.
    """
    shocks_by_name = {shock.name: shock for request in requests for shock in (request.first, request.second)}
    measured_shocks = {name: _shock_to_measure(groups, shock) for name, shock in shocks_by_name.items()}

    measurements = []
    for request in requests:
        first = measured_shocks[request.first.name]
        second = measured_shocks[request.second.name]
        measurement = AskedCorrelation(
            pair=(request.first.name, request.second.name),
            asked=request.correlation,
            measured=(first.name, second.name),
            got=float(first.weights @ matrix @ second.weights),
        )
        measurements.append(measurement)
    return measurements


def judge_requests(measurements: Sequence[AskedCorrelation]) -> Findings:
    """Return the check `asked_correlation` and its exhibit, with a warning for each request that was missed."""
    if not measurements:
        return Findings()

    gaps = [abs(measurement.got - measurement.asked) for measurement in measurements]
    worst = measurements[int(np.argmax(gaps))]
    check = Check(
        name="asked_correlation",
        currency=None,
        status=grade(max(gaps), warn_above=_WIDEST_ACCEPTED_GAP),
        value=max(gaps),
        limit=_WIDEST_ACCEPTED_GAP,
        detail=_outcome_text(worst),
    )
    warnings = [
        f"{_outcome_text(measurement)} {_advice_text(measurement)}"
        for measurement, gap in zip(measurements, gaps, strict=True)
        if gap > _WIDEST_ACCEPTED_GAP
    ]
    exhibit = Exhibit(
        section="parameters",
        title="Correlations that the run file asks for",
        text="Each against the correlation of changes that the models and the final matrix give today.",
        tables=[Table(columns=["", "Asked", "Measured between", "Got"], rows=list(map(_table_row, measurements)))],
    )
    return Findings(warnings=warnings, checks=[check], exhibits=[exhibit])


def _table_row(measurement: AskedCorrelation) -> list[str]:
    return [
        " with ".join(measurement.pair),
        f"{measurement.asked:.2f}",
        " with ".join(measurement.measured),
        f"{measurement.got:.2f}",
    ]


def _outcome_text(measurement: AskedCorrelation) -> str:
    """Say what the run file asked for, and what came of it."""
    is_measured_as_named = measurement.measured == measurement.pair
    subject = "they" if is_measured_as_named else f"changes of {' and '.join(measurement.measured)}"
    return (
        f"The run file asks for a correlation of {measurement.asked:g} between {' and '.join(measurement.pair)}; "
        f"{subject} get {measurement.got:.2f}."
    )


def _advice_text(measurement: AskedCorrelation) -> str:
    """Say how to mend a request that was missed."""
    if measurement.measured == measurement.pair:
        return "The models cannot give all the asked correlations at once. Ask for fewer, or move them towards 0."

    numbered_drivers = [
        name if name == measured_name else f"{name}.1"
        for name, measured_name in zip(measurement.pair, measurement.measured, strict=True)
    ]
    row_of_rates = f"[{', '.join(measurement.measured)}, {measurement.asked:g}]"
    row_of_drivers = f"[{', '.join(numbered_drivers)}, {measurement.asked:g}]"
    return (
        f"A currency's name sets its model's first driver. To ask it of the rates, write {row_of_rates}; "
        f"if the drivers are meant, {row_of_drivers}."
    )


def _parse_shock(groups: Sequence[DriverGroup], name: str) -> Shock:
    """Return the driver or rate that the run file calls `name`, or refuse the name."""
    driver_shock = _driver_shock(groups, name)
    if driver_shock is not None:
        return driver_shock

    currency, _, period = name.partition(".")
    group_by_currency = {group.name: index for index, group in enumerate(groups) if group.model}
    if currency not in group_by_currency or not re.fullmatch(_TENOR_PATTERN, period, re.IGNORECASE):
        example_rates = [f"{known_currency}.10Y" for known_currency in group_by_currency]
        hint = did_you_mean(name, [*driver_names(groups), *example_rates])
        raise BadInput(
            f"correlation names '{name}', which is no driver of this run, nor a rate such as USD.10Y. {hint}"
        )

    tenor = parse_period(period)
    if not 0 < tenor <= LONGEST_PERIOD_YEARS:
        raise BadInput(f"correlation names {name}. Give a tenor above 0 and up to {LONGEST_PERIOD_YEARS}Y.")
    rate_shock = _rate_shock(groups, group_by_currency[currency], tenor)
    if rate_shock is None:
        raise BadInput(f"correlation names {name}, a rate that has no volatility today. Remove that row.")
    return rate_shock


def _driver_shock(groups: Sequence[DriverGroup], name: str) -> Shock | None:
    """Return the driver called `name`, or None if there is none. USD.1 is another name for the driver USD."""
    stem, _, suffix = name.partition(".")
    driver_name = stem if suffix == "1" else name
    all_names = driver_names(groups)
    if driver_name not in all_names:
        return None

    driver = all_names.index(driver_name)
    group_index = next(index for index, group in enumerate(groups) if driver_name in group.driver_names)
    return Shock(name, group_index, weights=np.eye(len(all_names))[driver], driver=driver)


def _rate_shock(groups: Sequence[DriverGroup], group_index: int, tenor: float) -> Shock | None:
    """Return the change in a group's zero rate of this tenor, or None if it has no rates or that rate does not move."""
    group = groups[group_index]
    if group.model is None:
        return None
    [loadings] = rate_loadings(group.model, np.array([tenor]))
    variance = loadings @ group.correlation @ loadings
    if np.isnan(variance) or variance <= _LEAST_VOLATILITY**2:
        return None

    weights_by_group = [np.zeros(each_group.size) for each_group in groups]
    weights_by_group[group_index] = loadings / np.sqrt(variance)
    return Shock(f"{group.name}.{tenor_label(tenor)}", group_index, np.concatenate(weights_by_group))


def _shock_to_measure(groups: Sequence[DriverGroup], shock: Shock) -> Shock:
    """Return the rate at `key_tenor` if the shock is named by its currency alone and that rate moves.

    Any other shock is returned as it is.
    """
    group = groups[shock.group]
    if shock.name != group.name:
        return shock
    key_rate = _rate_shock(groups, shock.group, group.key_tenor)
    return shock if key_rate is None else key_rate
