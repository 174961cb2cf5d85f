"""The work of `ratecube quantiles`: the distribution of a market model's forward rates, found without simulating."""

from irmodels.errors import BadInput, listing
from irmodels.models.lmm.moments import FixingDistribution
from storage.store.step_cache import StepCache
from tasks.calibrate.step import calibrate, typed_parameters
from tasks.models.lmm.spec import LmmSpec
from tasks.plan import ingest_all
from tasks.run_file.schema import RunFile
from tasks.runtime.runner import Runner, Steps, naming_currency
from tasks.shock import shocked_market, shocks_of


def forward_quantiles(run: RunFile, fast: bool) -> tuple[dict[str, FixingDistribution], list[str]]:
    """Return the distribution of the forwards at their fixings for each currency with a market model, and warnings.

    The market model is the LIBOR market model, `lmm`. The distributions come from stepping the forwards' moments
    through time. With `fast` only their variances are carried along, which is quicker and a little rougher.
    """
    specs = {name: settings.model for name, settings in run.currencies.items()}
    market_models = {name: spec for name, spec in specs.items() if isinstance(spec, LmmSpec)}
    left_out = listing(f"{name} ({spec.name})" for name, spec in specs.items() if name not in market_models)
    if not market_models:
        raise BadInput(
            f"quantiles are for the market model, and the run has only {left_out}. Set model: {{name: lmm}}."
        )

    ingested = ingest_all(run, Steps(Runner(), StepCache()))
    warnings = list(ingested.findings.warnings)
    if left_out:
        warnings.append(f"Left out, having no market model: {left_out}.")

    shocks = shocks_of(run)
    distributions = {}
    for name, spec in market_models.items():
        market = ingested.markets[name]
        with naming_currency(name):
            calibration = calibrate(spec, market)
            fitted_parameters = typed_parameters(spec, calibration)
            if name in shocks:
                market = shocked_market(market, shocks[name])
            model = spec.build(fitted_parameters, market)
            # The test of whether rates run away works out their distribution. It follows `last` rates, of which
            # only the first `realised` reach their fixings.
            runaway_test = spec.alarm(model, market, to_last_fixing=True, fast=fast)
            distributions[name] = runaway_test.distribution.first(runaway_test.realised)
            warnings += calibration.findings.warnings
            warnings += spec.assumptions(model, market, runaway_test.last)
            warnings += runaway_test.warnings
    return distributions, warnings
