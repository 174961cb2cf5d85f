"""The correlations that a run file asks for, between drivers or between rates, and what the rates got."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array
from irmodels.errors import BadInput, did_you_mean
from irmodels.model import Model
from irmodels.periods import parse_period, tenor_label
from irmodels.rate_loadings import rate_loadings
from irmodels.stats.correlation import KEY_TENOR, ShockSeries
from tasks.findings import Check, Exhibit, Findings, Record, Table, grade

Override = tuple[str, str, float]
_WIDEST_GAP = 0.05
_LEAST_VOLATILITY = 1e-9
_LONGEST_TENOR = 200


@dataclass(frozen=True)
class Drivers:
    """Drivers whose correlation among themselves is their model's. `name` stands for the first.

    An exchange rate has no `model`. A currency's rates are judged by the one of `key_tenor`.
    """

    name: str
    correlation: Array
    history: ShockSeries | None
    model: Model | None = None
    key_tenor: float = KEY_TENOR

    @property
    def names(self) -> list[str]:
        return [self.name, *(f"{self.name}.{number}" for number in range(2, len(self.correlation) + 1))]


@dataclass(frozen=True)
class Shock:
    """A driver or a zero rate's change, as `weights` on all drivers of the run that give it a variance of 1."""

    name: str
    group: int
    weights: Array
    driver: int | None = None


@dataclass(frozen=True)
class CorrelationRequest:
    first: Shock
    second: Shock
    value: float

    @property
    def entry(self) -> tuple[int, int] | None:
        """Its row and column in the matrix, if it is between two drivers."""
        if self.first.driver is None or self.second.driver is None:
            return None
        return min(self.first.driver, self.second.driver), max(self.first.driver, self.second.driver)


class AskedCorrelation(Record):
    """`got` is the correlation today of the changes of `measured`, which has a rate where `pair` has a currency."""

    pair: tuple[str, str]
    asked: float
    measured: tuple[str, str]
    got: float


def requests_of(groups: Sequence[Drivers], overrides: Sequence[Override]) -> list[CorrelationRequest]:
    requests: dict[object, CorrelationRequest] = {}
    for *pair, value in overrides:
        first, second = (_shock(groups, str(name)) for name in pair)
        if first.group == second.group:
            raise BadInput(
                f"correlation pairs {first.name} with {second.name}, which are drivers of one model or its rates. Set "
                "that in its parameters."
            )
        request = CorrelationRequest(first, second, float(value))
        if requests.setdefault(request.entry or frozenset([first.name, second.name]), request).value != value:
            raise BadInput(f"correlation gives {first.name} and {second.name} two values. Remove one.")
    return list(requests.values())


def compare(
    groups: Sequence[Drivers], requests: Sequence[CorrelationRequest], matrix: Array
) -> tuple[list[AskedCorrelation], Findings]:
    """Each request against the final `matrix`. Whoever names a currency means its rates, so these are measured."""
    if not requests:
        return [], Findings()
    currencies = {own.name: own.group for request in requests for own in (request.first, request.second)}
    key_rates = {
        name: _rate(groups, group, groups[group].key_tenor)
        for name, group in currencies.items()
        if name == groups[group].name
    }
    asked = []
    for request in requests:
        first, second = (key_rates.get(own.name) or own for own in (request.first, request.second))
        pair, got = (request.first.name, request.second.name), float(first.weights @ matrix @ second.weights)
        asked.append(AskedCorrelation(pair=pair, asked=request.value, measured=(first.name, second.name), got=got))
    gaps = [abs(own.got - own.asked) for own in asked]
    check = Check(
        name="asked_correlation",
        currency=None,
        status=grade(max(gaps), _WIDEST_GAP),
        value=max(gaps),
        limit=_WIDEST_GAP,
        detail=_sentence(asked[int(np.argmax(gaps))]),
    )
    warnings = [f"{_sentence(own)} {_advice(own)}" for own, gap in zip(asked, gaps, strict=True) if gap > _WIDEST_GAP]
    rows = [
        [" with ".join(own.pair), f"{own.asked:.2f}", " with ".join(own.measured), f"{own.got:.2f}"] for own in asked
    ]
    exhibit = Exhibit(
        section="parameters",
        title="Correlations that the run file asks for",
        text="Each against the correlation of changes that the models and the final matrix give today.",
        tables=[Table(columns=["", "Asked", "Measured between", "Got"], rows=rows)],
    )
    return asked, Findings(warnings=warnings, checks=[check], exhibits=[exhibit])


def _sentence(own: AskedCorrelation) -> str:
    got = "they get" if own.measured == own.pair else f"changes of {' and '.join(own.measured)} get"
    return (
        f"The run file asks for a correlation of {own.asked:g} between {' and '.join(own.pair)}; {got} {own.got:.2f}."
    )


def _advice(own: AskedCorrelation) -> str:
    if own.measured == own.pair:
        return "The models cannot give all the asked correlations at once. Ask for fewer, or move them towards 0."
    drivers = (name if name == measured else f"{name}.1" for name, measured in zip(own.pair, own.measured, strict=True))
    return (
        f"A currency's name sets its model's first driver. To ask it of the rates, write [{', '.join(own.measured)}, "
        f"{own.asked:g}]; if the drivers are meant, [{', '.join(drivers)}, {own.asked:g}]."
    )


def _shock(groups: Sequence[Drivers], name: str) -> Shock:
    names = [own for group in groups for own in group.names]
    if (driver := name.removesuffix(".1")) in names and (driver == name or "." not in driver):
        group = next(index for index, own in enumerate(groups) if driver in own.names)
        return Shock(name, group, np.eye(len(names))[names.index(driver)], names.index(driver))
    currency, _, period = name.partition(".")
    currencies = {own.name: index for index, own in enumerate(groups) if own.model}
    if currency in currencies and re.fullmatch(r"\d+(\.\d+)?[DWMY]", period, re.IGNORECASE):
        if not 0 < (tenor := parse_period(period)) <= _LONGEST_TENOR:
            raise BadInput(f"correlation names {name}. Give a tenor above 0 and up to {_LONGEST_TENOR}Y.")
        if (rate := _rate(groups, currencies[currency], tenor)) is None:
            raise BadInput(f"correlation names {name}, a rate that has no volatility today. Remove that row.")
        return rate
    hint = did_you_mean(name, [*names, *(f"{own}.10Y" for own in currencies)])
    raise BadInput(f"correlation names '{name}', which is no driver of this run, nor a rate such as USD.10Y. {hint}")


def _rate(groups: Sequence[Drivers], group: int, tenor: float) -> Shock | None:
    """None for an exchange rate's group, and for a rate that does not move."""
    if (model := groups[group].model) is None:
        return None
    [loadings] = rate_loadings(model, np.array([tenor]))
    if not (variance := loadings @ groups[group].correlation @ loadings) > _LEAST_VOLATILITY**2:
        return None
    weights = [np.zeros(len(own.correlation)) for own in groups]
    weights[group] = loadings / np.sqrt(variance)
    return Shock(f"{groups[group].name}.{tenor_label(tenor)}", group, np.concatenate(weights))
