"""The steps that come before anything is written: ingest, PCA and calibration."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from irmodels.arrays import nearest
from irmodels.curves.secondary import Secondary
from irmodels.economy import NO_FORWARD_MEASURE, NO_QUANTO, Economy, ExchangeRate
from irmodels.errors import BadInput
from irmodels.model import Model
from irmodels.stats.correlation import KEY_TENOR, ShockSeries
from tasks.calibrate import fx
from tasks.calibrate.correlation import Correlation, CorrelationResult, correlate
from tasks.calibrate.overrides import Drivers
from tasks.calibrate.step import Calibration, FitSummary, calibrate, calibration_fingerprint, typed_parameters
from tasks.calibrate.window import short_history_basis
from tasks.findings import Findings
from tasks.ingest.reading import read_currency
from tasks.ingest.step import Ingested, ingest
from tasks.market import Market
from tasks.models import default_model_note
from tasks.models.calibrated import FittedQuote
from tasks.models.spec import ModelSpec
from tasks.pca import PcaResult, analyse
from tasks.run_file.schema import RunFile
from tasks.runtime.fingerprints import fingerprint
from tasks.runtime.runner import Steps, about
from tasks.settings.fx import FxParameters

# Raise this when the steps here have more to tell of the same numbers. They run again, and the cube is kept.
_FINDINGS_VERSION = 2


@dataclass(frozen=True)
class Currency:
    spec: ModelSpec
    market: Market
    pca: PcaResult
    calibration: Calibration
    fingerprint: str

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


class Joint(CorrelationResult):
    """What joins the currencies. `fx` has each exchange rate's parameters as they would stand in a run file."""

    fx: dict[str, dict[str, Any]] = {}
    fx_quotes: dict[str, list[FittedQuote]] = {}


@dataclass(frozen=True)
class Plan:
    """All that is known of a run before it simulates. `fingerprint` covers the models and what joins them."""

    run: RunFile
    data: Ingested
    currencies: list[Currency]
    joint: Joint
    fingerprint: str

    @cached_property
    def economy(self) -> Economy:
        typed = {name: FxParameters(spot=own["spot"], sigma=own["sigma"]) for name, own in self.joint.fx.items()}
        rates = {name: ExchangeRate(own.spot, own.sigma) for name, own in typed.items()}
        return _economy(self.run, self.currencies, self.joint.correlation, rates)

    @cached_property
    def secondary(self) -> dict[str, Secondary]:
        curves, names = {}, list(self.data.markets)
        for name, own in self.data.secondary.items():
            primary = names.index(own.currency)
            model, times = self.currencies[primary].model, self.run.simulation.grid
            with about(f"{own.currency}: {name}"):
                curves[name] = Secondary.of(own.curve, own.mode, primary, model, times, self.data.tenors)
        return curves

    def fit_of(self, currency: Currency) -> FitSummary:
        """With the options on its exchange rate among the quotes."""
        fit = currency.calibration.fit
        return fit.model_copy(update={"quotes": [*fit.quotes, *self.joint.fx_quotes.get(currency.name, [])]})

    @property
    def findings(self) -> Findings:
        own = [part.findings for currency in self.currencies for part in (currency.pca, currency.calibration)]
        advice = Findings(warnings=default_model_note({currency.name: currency.spec for currency in self.currencies}))
        return Findings.join([self.data.findings, *own, self.joint.findings, advice])


def ingest_all(run: RunFile, steps: Steps) -> Ingested:
    readings = {
        name: steps.run("ingest", name, partial(read_currency, own, run.base_currency, steps.cache, run.as_of))
        for name, own in run.currencies.items()
    }
    data = steps.run("ingest", None, lambda: (ingest(run, readings), True))
    steps.finish("ingest")
    return data


def calibrate_all(run: RunFile, data: Ingested, steps: Steps) -> Plan:
    components = {}
    for name, market in data.markets.items():
        key = fingerprint("pca", market.fingerprint, _FINDINGS_VERSION)
        components[name] = steps.remembered("pca", name, key, PcaResult, partial(analyse, market))
    steps.finish("pca")
    currencies = []
    for name, market in data.markets.items():
        spec = run.currencies[name].model
        market = replace(market, secondary={key: own for key, own in data.secondary.items() if own.currency == name})
        with about(name):
            key = calibration_fingerprint(spec, market)
        indices = [own.fingerprint for own in market.secondary.values() if spec.files()]
        cached = fingerprint("calibrate", key, indices, _FINDINGS_VERSION)  # quotes beside given parameters use them
        calibration = steps.remembered("calibrate", name, cached, Calibration, partial(calibrate, spec, market))
        currencies.append(Currency(spec, market, components[name], calibration, key))
    histories = [own.spec.correlated_history(own.market) for own in currencies if len(currencies) > 1]
    key = fingerprint(
        "calibrate", [own.fingerprint for own in currencies], run.correlation, *short_history_basis(*histories)
    )
    if data.fx or run.numeraire != "bank_account":
        key = fingerprint("calibrate", key, run.numeraire, {name: own.fingerprint for name, own in data.fx.items()})
    reviewed = fingerprint("calibrate", key, run.simulation.grid, _FINDINGS_VERSION)
    joint, _ = steps.recall_or_make(reviewed, Joint, partial(_join, run, data, currencies))
    steps.finish("calibrate")
    return Plan(run, data, currencies, joint, key)


def _join(run: RunFile, data: Ingested, currencies: list[Currency]) -> Joint:
    """Correlate the currencies, fit their exchange rates, and let each model say what it can before simulating."""
    groups, reviews = [], []
    for currency in currencies:
        spec, market, model = currency.spec, currency.market, currency.model
        with about(currency.name):
            _require_change_of_measure(run, currency)
            model.marginals(market.times[:1], market.tenors)  # refuses a curve that the model cannot start from
            history = _driver_series(currency) if len(currencies) > 1 else None
            reviews.append(spec.review(model, market))
        key_tenor = float(market.tenors[nearest(market.tenors, KEY_TENOR)])
        groups.append(Drivers(currency.name, model.system().correlation, history, model, key_tenor))
    groups += [Drivers(f"{name}.fx", np.eye(1), own.driver_series) for name, own in data.fx.items()]
    joint = correlate(groups, run.correlation)

    settings = {name: own.fx for name, own in run.currencies.items() if own.fx}
    rates = {name: fx.first_guess(settings[name], own) for name, own in data.fx.items()}
    parameters, quotes = {}, {}
    for name, own in data.fx.items():
        index = list(data.markets).index(name)
        with about(name):
            fitted = fx.fitted(_economy(run, currencies, joint.correlation, rates), index, settings[name], own)
        parameters[name], rates[name] = fx.as_settings(fitted, settings[name]), ExchangeRate(fitted.spot, fitted.sigma)
        economy = _economy(run, currencies, joint.correlation, rates)
        quotes[name] = fx.fitted_quotes(economy, index, settings[name], own)
        reviews.append(fx.describe(economy, index, run, own))
    findings = Findings.join([*reviews, joint.findings])
    return Joint(correlation=joint.correlation, findings=findings, fx=parameters, fx_quotes=quotes)


def _driver_series(currency: Currency) -> ShockSeries | None:
    """From the tenors with a full history, so that no other shortens the window of the correlations."""
    if (history := currency.market.history) is None:
        return None
    return currency.spec.driver_series(currency.parameters, replace(currency.market, history=history.full))


def _require_change_of_measure(run: RunFile, currency: Currency) -> None:
    """Refuse a model that would have to leave its own measure, and cannot."""
    if run.measure == "risk neutral" and not currency.model.is_gaussian_short_rate:
        if run.currencies[currency.name].fx:
            raise BadInput(f"{currency.spec.name} cannot have fx: {NO_QUANTO}")
        if run.numeraire != "bank_account":
            raise BadInput(f"{currency.spec.name} cannot have numeraire: {run.numeraire}: {NO_FORWARD_MEASURE}")


def _economy(
    run: RunFile, currencies: list[Currency], correlation: Correlation, rates: dict[str, ExchangeRate]
) -> Economy:
    return Economy(
        [currency.model for currency in currencies],
        np.array(correlation.matrix),
        {index: rates[currency.name] for index, currency in enumerate(currencies) if currency.name in rates},
        risk_neutral=run.measure == "risk neutral",
        horizon=float(run.simulation.grid[-1]) if run.numeraire == "horizon_bond" else None,
    )
