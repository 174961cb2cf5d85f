"""The steps that come before anything is written: ingest, PCA and calibration."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from irmodels.model import Model
from tasks.calibrate import Calibration, calibrate, calibration_fingerprint, typed_parameters
from tasks.correlate import CorrelationResult, Drivers, correlate
from tasks.findings import Findings
from tasks.fingerprints import fingerprint
from tasks.ingest import Ingested, ingest
from tasks.market import Market
from tasks.models.spec import ModelSpec
from tasks.pca import PcaResult, analyse
from tasks.reading import read_currency
from tasks.settings.run_file import RunFile
from tasks.steps import Steps, about


@dataclass(frozen=True)
class Currency:
    spec: ModelSpec
    market: Market
    pca: PcaResult
    calibration: Calibration

    @property
    def name(self) -> str:
        return self.market.currency

    @cached_property
    def parameters(self) -> Any:
        return typed_parameters(self.spec, self.calibration)

    @cached_property
    def model(self) -> Model:
        with about(self.name):
            return self.spec.build(self.parameters, self.market)

    @property
    def fingerprint(self) -> str:
        return calibration_fingerprint(self.spec, self.market)


@dataclass(frozen=True)
class Plan:
    """All that is known of a run before it simulates. `fingerprint` covers the models and their correlation."""

    run: RunFile
    data: Ingested
    currencies: list[Currency]
    joint: CorrelationResult
    fingerprint: str

    @property
    def findings(self) -> Findings:
        own = [part.findings for currency in self.currencies for part in (currency.pca, currency.calibration)]
        return Findings.join([self.data.findings, *own, self.joint.findings])


def ingest_all(run: RunFile, steps: Steps) -> Ingested:
    readings = {
        name: steps.run("ingest", name, partial(read_currency, own, steps.memory))
        for name, own in run.currencies.items()
    }
    data = steps.run("ingest", None, lambda: (ingest(run, readings), True))
    steps.finish("ingest")
    return data


def calibrate_all(run: RunFile, data: Ingested, steps: Steps) -> Plan:
    components = {
        name: steps.remembered("pca", name, fingerprint("pca", market.fingerprint), PcaResult, partial(analyse, market))
        for name, market in data.markets.items()
    }
    steps.finish("pca")
    currencies = []
    for name, market in data.markets.items():
        spec = run.currencies[name].model
        key = calibration_fingerprint(spec, market)
        calibration = steps.remembered("calibrate", name, key, Calibration, partial(calibrate, spec, market))
        currencies.append(Currency(spec, market, components[name], calibration))
    key = fingerprint("calibrate", [currency.fingerprint for currency in currencies], run.correlation)
    reviewed = fingerprint("calibrate", key, run.simulation.grid)
    joint, _ = steps.recall_or_make(reviewed, CorrelationResult, partial(_join, run, currencies))
    steps.finish("calibrate")
    return Plan(run, data, currencies, joint, key)


def _join(run: RunFile, currencies: list[Currency]) -> CorrelationResult:
    """Correlate the currencies, and let each model say what it can before simulating."""
    groups, reviews = [], []
    for currency in currencies:
        spec, market, model = currency.spec, currency.market, currency.model
        with about(currency.name):
            model.marginals(market.times[:1], market.tenors)  # refuses a curve that the model cannot start from
            history = (
                spec.driver_series(currency.parameters, market) if market.history and len(currencies) > 1 else None
            )
            reviews.append(spec.review(model, market))
        groups.append(Drivers(currency.name, model.system().correlation, history))
    joint = correlate(groups, run.correlation)
    return joint.model_copy(update={"findings": Findings.join([*reviews, joint.findings])})
