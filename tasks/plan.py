"""The steps that come before anything is written: ingest, PCA and calibration. Their result is a `Plan`.

A risk factor is an exchange rate or an index, and a driver is one of the Brownian motions that move it or a model. A
fingerprint is a hash of all that a result depends on, by which a later run can reuse it. Findings are warnings, checks
and passages for the report.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from irmodels.arrays import nearest
from irmodels.curves.secondary import Secondary
from irmodels.curves.shock import Shock
from irmodels.economy import NO_FORWARD_MEASURE, NO_QUANTO, Economy
from irmodels.economy.ties import tie_marker
from irmodels.errors import BadInput
from irmodels.model import Model
from irmodels.shocked_model import shocked_model
from irmodels.stats.correlation import KEY_TENOR, ShockSeries
from irmodels.variables import VARIABLES
from tasks.calibrate.joint import EconomyParts, JointCalibration
from tasks.calibrate.overrides import DriverGroup
from tasks.calibrate.step import Calibration, FitSummary, calibrate, calibration_fingerprint, typed_parameters
from tasks.calibrate.window import short_history_marker
from tasks.factors.registry import factor_specs
from tasks.factors.spec import FactorSpec
from tasks.findings import Findings
from tasks.ingest.reading import read_currency, read_index
from tasks.ingest.step import Ingested, ingest
from tasks.market import Market
from tasks.models import default_model_note
from tasks.models.spec import ModelSpec
from tasks.pca import PcaResult, analyse
from tasks.run_file.schema import RunFile
from tasks.runtime.fingerprints import fingerprint
from tasks.runtime.runner import Steps, naming_currency
from tasks.shock import SHOCK_ADVICE, shock_exhibit, shocked_data, shocked_market, shocks_of
from tasks.tenor_spacing import check_tenor_spacing

# Raise this when the findings of these steps change but their numbers do not. They run again, and the cube is kept.
_FINDINGS_VERSION = 3
_JOINT_VERSION = 2  # raise this when the fields of JointCalibration change


@dataclass(frozen=True)
class Currency:
    """One calibrated currency. `spec` is its model's block of the run file. `fingerprint` covers its calibration.

    With a `shock`, `market` and `model` have the shocked curve, and `unshocked` is the currency as it was calibrated.
    """

    spec: ModelSpec
    market: Market
    pca: PcaResult
    calibration: Calibration
    fingerprint: str
    shock: Shock | None = None
    unshocked: "Currency | None" = None

    @property
    def name(self) -> str:
        return self.market.currency

    @cached_property
    def parameters(self) -> Any:
        """The calibrated or given parameters, as an instance of the model's parameter class."""
        return typed_parameters(self.spec, self.calibration)

    @property
    def has_model_as_built(self) -> bool:
        """Whether `model` is the spec's own. One that cannot start on the market's curve has its shock added after."""
        return self.shock is None or self.spec.starts_on_market

    @cached_property
    def model(self) -> Model:
        if not self.has_model_as_built:
            assert self.unshocked is not None and self.shock is not None
            return shocked_model(self.unshocked.model, self.shock)
        with naming_currency(self.name):
            return self.spec.build(self.parameters, self.market)


@dataclass(frozen=True)
class Plan:
    """All that is known of a run before it simulates: its run file, its market `data`, and its calibrated models.

    `currencies` are in the cube's order. `fingerprint` covers their models and what joins them.
    """

    run: RunFile
    data: Ingested
    currencies: list[Currency]
    joint: JointCalibration
    fingerprint: str

    @cached_property
    def factors(self) -> list[FactorSpec[Any]]:
        """The specs of the exchange rates and then of the indices, in the order of `economy.factors`."""
        return factor_specs(self.run, self.data.fx, self.data.indices, self.data.as_of)

    @cached_property
    def economy(self) -> Economy:
        """All currencies' models and all risk factors, correlated and under the run's measure."""
        parts = _economy_parts(self.run, self.currencies, self.factors)
        return parts.economy(self.joint.correlation, self.joint.parameters)

    @property
    def labels(self) -> dict[str, list[str]]:
        """The names along each of the cube's axes of series."""
        ingested = self.data
        return {"currency": list(ingested.markets), "curve": list(ingested.secondary), "index": list(ingested.indices)}

    @property
    def variables(self) -> list[str]:
        """The names of the arrays that are simulated, in the order of `VARIABLES`."""
        simulated = {"zero_rate", *(spec.variable for spec in self.factors)}
        if all(currency.model.has_deflator for currency in self.currencies):
            simulated.add("deflator")
        if self.data.secondary:
            simulated.add("secondary_rate")
        return [name for name in VARIABLES if name in simulated]

    @cached_property
    def secondary(self) -> dict[str, Secondary]:
        """The secondary curves by name, each set up to follow its currency's simulated rates."""
        currency_names = list(self.data.markets)
        times = self.run.simulation.grid
        curves = {}
        for name, ingested in self.data.secondary.items():
            primary = currency_names.index(ingested.currency)
            model = self.currencies[primary].model
            with naming_currency(f"{ingested.currency}: {name}"):
                curves[name] = Secondary.of(ingested.curve, ingested.mode, primary, model, times, self.data.tenors)
        return curves

    def fit_of(self, currency: Currency) -> FitSummary:
        """Return the summary of a currency's fit, with any options on its exchange rate added to the quotes."""
        fit = currency.calibration.fit
        fx_quotes = self.joint.option_quotes.get(currency.name, [])
        return fit.model_copy(update={"quotes": [*fit.quotes, *fx_quotes]})

    @property
    def findings(self) -> Findings:
        """The findings of ingest, PCA and calibration."""
        findings = [Findings(warnings=_calendar_warnings(self.run)), self.data.findings]
        for currency in self.currencies:
            findings += [currency.pca.findings, currency.calibration.findings]
        findings.append(self.joint.findings)
        findings += [_findings_on_start(self.run, currency) for currency in self.currencies]

        specs = {currency.name: currency.spec for currency in self.currencies}
        findings.append(Findings(warnings=default_model_note(specs)))
        return Findings.join(findings)


def _calendar_warnings(run: RunFile) -> list[str]:
    """Return the warnings about each calendar in the run file whose name does not name one market."""
    warnings = []
    for name, settings in run.currencies.items():
        if settings.calendar:
            warnings += [f"{name}: {warning}" for warning in settings.calendar.warnings]
        if settings.fx and settings.fx.calendar:
            warnings += [f"{name}: fx: {warning}" for warning in settings.fx.calendar.warnings]
    return warnings


def _findings_on_start(run: RunFile, currency: Currency) -> Findings:
    """Show any shock to the curve that the paths start on, and for an insurer's run check that the tenors catch it."""
    findings = []
    tenors = currency.market.tenors
    if currency.shock and currency.unshocked:
        exhibit = shock_exhibit(currency.name, currency.shock, tenors, currency.unshocked.model.initial_rates(tenors))
        findings.append(Findings(exhibits=[exhibit]))
    must_reprice_curve = run.simulation.martingale_correction or run.currencies[currency.name].extrapolation
    if run.measure == "risk neutral" and must_reprice_curve:
        findings.append(check_tenor_spacing(currency.model, currency.market))
    return Findings.join(findings)


def ingest_all(run: RunFile, steps: Steps) -> Ingested:
    """Run the ingest step: read each currency's and index's files, and make the run's market data from them."""
    readings = {}
    for name, settings in run.currencies.items():
        read = partial(read_currency, settings, run.base_currency, steps.cache, run.as_of)
        readings[name] = steps.run("ingest", name, read)
    index_readings = {
        name: steps.run("ingest", name, partial(read_index, settings, steps.cache))
        for name, settings in run.index_blocks.items()
    }

    # This part is never cached. It reports itself as reused, so that the step counts as reused if all readings were.
    ingested = steps.run("ingest", None, lambda: (ingest(run, readings, index_readings), True))
    steps.finish("ingest")
    return ingested


def calibrate_all(run: RunFile, data: Ingested, steps: Steps) -> Plan:
    """Run the PCA and calibrate steps, reusing each cached result whose inputs have not changed."""
    pca_results = {}
    for name, market in data.markets.items():
        cache_key = fingerprint("pca", market.fingerprint, _FINDINGS_VERSION)
        pca_results[name] = steps.run_cached("pca", name, cache_key, PcaResult, partial(analyse, market))
    steps.finish("pca")

    currencies = [_calibrate_currency(name, run, data, pca_results[name], steps) for name in data.markets]

    plan_fingerprint = _plan_fingerprint(run, data, currencies)
    cache_key = fingerprint("calibrate", plan_fingerprint, run.simulation.grid, _FINDINGS_VERSION, _JOINT_VERSION)
    joint, _ = steps.recall_or_make(cache_key, JointCalibration, partial(_calibrate_jointly, run, data, currencies))
    plan = _with_shocks(Plan(run, data, currencies, joint, plan_fingerprint))
    steps.finish("calibrate")
    return plan


def _with_shocks(plan: Plan) -> Plan:
    """Return the calibrated plan with today's curves moved by the run file's shocks."""
    shocks = shocks_of(plan.run)
    if not shocks:
        return plan
    currencies = [
        _shocked_currency(plan.run, currency, shocks[currency.name]) if currency.name in shocks else currency
        for currency in plan.currencies
    ]
    shocked_fingerprint = fingerprint("calibrate", plan.fingerprint, shocks)
    return Plan(plan.run, shocked_data(plan.data, shocks), currencies, plan.joint, shocked_fingerprint)


def _shocked_currency(run: RunFile, currency: Currency, shock: Shock) -> Currency:
    """Return the currency with its curve moved, or refuse a curve that its model cannot start from."""
    shocked = replace(currency, market=shocked_market(currency.market, shock), shock=shock, unshocked=currency)
    try:
        model = shocked.model  # outside the block below, since its refusals name the currency already
        with naming_currency(currency.name):
            model.marginals(run.simulation.grid[:1], currency.market.tenors)
    except BadInput as refusal:
        raise BadInput(f"{refusal} {SHOCK_ADVICE}") from None
    return shocked


def _calibrate_currency(name: str, run: RunFile, ingested: Ingested, pca: PcaResult, steps: Steps) -> Currency:
    spec = run.currencies[name].model
    secondary = {label: curve for label, curve in ingested.secondary.items() if curve.currency == name}
    market = replace(ingested.markets[name], secondary=secondary)
    with naming_currency(name):
        model_fingerprint = calibration_fingerprint(spec, market)

    # Option quotes are priced on the secondary curves even where the parameters are given, for the findings.
    index_fingerprints = [curve.fingerprint for curve in secondary.values() if spec.files()]
    cache_key = fingerprint("calibrate", model_fingerprint, index_fingerprints, _FINDINGS_VERSION)
    calibration = steps.run_cached("calibrate", name, cache_key, Calibration, partial(calibrate, spec, market))
    return Currency(spec, market, pca, calibration, model_fingerprint)


def _plan_fingerprint(run: RunFile, ingested: Ingested, currencies: list[Currency]) -> str:
    """Return the fingerprint of the currencies' calibrations, their correlation, risk factors and numeraire."""
    correlated_histories = []
    if _has_drivers_to_correlate(run):
        correlated_histories = [currency.spec.correlated_history(currency.market) for currency in currencies]
    rates_fingerprint = fingerprint(
        "calibrate",
        [currency.fingerprint for currency in currencies],
        run.correlation,
        *short_history_marker(*correlated_histories),
        *tie_marker([currency.model for currency in currencies]),
    )
    factor_fingerprints = {name: market.fingerprint for name, market in (ingested.fx | ingested.indices).items()}
    if not factor_fingerprints and run.numeraire == "bank_account":
        return rates_fingerprint
    return fingerprint("calibrate", rates_fingerprint, run.numeraire, factor_fingerprints)


def _has_drivers_to_correlate(run: RunFile) -> bool:
    return len(run.currencies) > 1 or bool(run.indices)


def _calibrate_jointly(run: RunFile, ingested: Ingested, currencies: list[Currency]) -> JointCalibration:
    """Have each model review itself, and then calibrate the risk factors and correlate all drivers."""
    reviews = []
    driver_groups = []
    for currency in currencies:
        model = currency.model  # outside the block below, since its refusals name the currency already
        with naming_currency(currency.name):
            _require_usable_model(run, currency)
            driver_groups.append(driver_group_of(currency, with_history=_has_drivers_to_correlate(run)))
            reviews.append(currency.spec.review(model, currency.market))

    parts = _economy_parts(run, currencies, factor_specs(run, ingested.fx, ingested.indices, ingested.as_of))
    joint = parts.calibrate(ingested.markets, driver_groups, run.correlation, horizon=float(run.simulation.grid[-1]))
    return joint.model_copy(update={"findings": Findings.join([*reviews, joint.findings])})


def _require_usable_model(run: RunFile, currency: Currency) -> None:
    """Refuse a model that cannot be simulated under the run's measure, or cannot start from today's curve."""
    # Only a Gaussian short-rate model can leave its currency's bank-account measure.
    if run.measure == "risk neutral" and not currency.model.is_gaussian_short_rate:
        if run.currencies[currency.name].fx:
            raise BadInput(f"{currency.spec.name} cannot have fx: {NO_QUANTO}")
        if run.numeraire != "bank_account":
            raise BadInput(f"{currency.spec.name} cannot have numeraire: {run.numeraire}: {NO_FORWARD_MEASURE}")

    # Asking for the distribution at time 0 makes the model refuse a curve that it cannot start from.
    market = currency.market
    currency.model.marginals(market.times[:1], market.tenors)


def driver_group_of(currency: Currency, with_history: bool) -> DriverGroup:
    """Return a currency's drivers, with their past values if they are to be correlated `with_history`."""
    tenors = currency.market.tenors
    return DriverGroup(
        name=currency.name,
        correlation=currency.model.system().correlation,
        history=_driver_history(currency) if with_history else None,
        model=currency.model,
        key_tenor=float(tenors[nearest(tenors, KEY_TENOR)]),
    )


def _driver_history(currency: Currency) -> ShockSeries | None:
    """Return the past values of the model's drivers, for correlating them with those of other currencies.

    Only the tenors with a full history are used, so that no other tenor shortens the window of the correlations.
    """
    history = currency.market.history
    if history is None:
        return None
    return currency.spec.driver_series(currency.parameters, replace(currency.market, history=history.full))


def _economy_parts(run: RunFile, currencies: list[Currency], factors: list[FactorSpec[Any]]) -> EconomyParts:
    return EconomyParts(
        models={currency.name: currency.model for currency in currencies},
        factors=factors,
        risk_neutral=run.measure == "risk neutral",
        horizon=float(run.simulation.grid[-1]) if run.numeraire == "horizon_bond" else None,
    )
