"""Correlations that a run file asks for, against those of simulated rates."""

import numpy as np
import pytest

from irmodels.engine import simulate
from irmodels.errors import BadInput
from irmodels.noise import Noise
from irmodels.rate_loadings import rate_loadings
from tasks.models import MODELS
from tests.gaussian import five_models
from tests.plans import check_of, plan_of
from tests.support import small_run

PATHS, TENORS = 8192, [2, 10]
LMM = {"name": "lmm", "parameters": {"a": 0, "b": 0, "c": 0.5, "d": 0.25, "rho_inf": 0.4, "zeta": 0}}
ROOTS = {"kappa_x": 0.7, "theta_x": 0.02, "sigma_x": 0.1, "x0": 0.03, "kappa_y": 0.1, "theta_y": 0.04, "sigma_y": 0.05}
CIR2 = {"name": "cir2pp", "parameters": {**ROOTS, "y0": 0.01, "c": -0.02}}
REAL_WORLD = [name for name, spec in MODELS.items() if spec().measure == "real world"]


def two_currencies(folder, first, second, *rows):
    settings = small_run(folder, ("EUR", "USD"), horizon="1Y", step="1Y")
    settings["currencies"]["EUR"]["model"], settings["currencies"]["USD"]["model"] = first, second
    return plan_of(folder, {**settings, "correlation": list(rows)})


def simulated(plan):
    """The correlation [EUR tenor, USD tenor] of a day's changes, and a bound on its sampling error."""
    rates = simulate(plan.economy, [0, 1 / 365], TENORS, PATHS, Noise(1)).zero_rate[:, 1]
    return np.corrcoef(rates.reshape(4, -1))[:2, 2:], 4 / np.sqrt(PATHS)


@pytest.mark.parametrize("name", five_models())
def test_bumped_drivers_give_the_closed_form_loadings(name):
    model, tenors = five_models()[name], np.array([0.25, 10])
    assert rate_loadings(model, tenors) == pytest.approx(model.rate_exposure(tenors), abs=1e-5)


@pytest.mark.parametrize("models", [*((name, "pca_ou") for name in REAL_WORLD), ("g2pp", "hjm2"), (LMM, CIR2)], ids=str)
def test_rates_get_the_correlations_that_are_asked_of_them(tmp_path, models):
    plan = two_currencies(tmp_path, *models, ["EUR.10Y", "USD.10Y", -0.5], ["USD.24M", "EUR.2Y", -0.3])
    correlation, error = simulated(plan)
    assert np.diag(correlation) == pytest.approx([-0.3, -0.5], abs=error)
    assert check_of(plan, "asked_correlation").value < 1e-6


def test_a_currencys_name_is_checked_against_its_ten_year_rate_and_a_drivers_is_not(tmp_path):
    plan = two_currencies(tmp_path, "exp_ou", "exp_ou", ["EUR", "USD", -0.5])
    [asked], (correlation, error) = plan.joint.correlation.asked, simulated(plan)
    assert (
        asked.got == pytest.approx(correlation[1, 1], abs=error)
        and check_of(plan, "asked_correlation").status == "warn"
    )
    [warning] = [warning for warning in plan.findings.warnings if "asks for" in warning]
    assert "of -0.5 between EUR and USD" in warning and f"get {asked.got:.2f}" in warning
    assert "[EUR.10Y, USD.10Y, -0.5]" in warning
    drivers = two_currencies(tmp_path, "exp_ou", "exp_ou", ["EUR.1", "USD.1", -0.5])
    assert drivers.joint.correlation.matrix == plan.joint.correlation.matrix
    assert check_of(drivers, "asked_correlation").status == "pass"


def test_a_request_survives_the_repair_of_the_matrix(tmp_path):
    settings = small_run(tmp_path, ("EUR", "USD", "GBP"))
    settings["currencies"]["GBP"] = settings["currencies"]["USD"]
    plan = plan_of(tmp_path, settings | {"correlation": [["EUR.10Y", "USD.10Y", 0.8], ["EUR.10Y", "GBP.10Y", -0.4]]})
    assert plan.joint.correlation.repair > 0 and check_of(plan, "asked_correlation").value < 1e-3
    assert np.linalg.eigvalsh(plan.joint.correlation.matrix)[0] > -1e-10


def test_what_one_driver_cannot_give_is_said(tmp_path):
    plan = two_currencies(tmp_path, "ho_lee", "ho_lee", ["EUR.2Y", "USD.2Y", 0.2], ["EUR.10Y", "USD.10Y", 0.6])
    assert [request.got for request in plan.joint.correlation.asked] == pytest.approx([0.4, 0.4])
    assert sum("cannot give all" in warning for warning in plan.findings.warnings) == 2


def test_a_rate_can_be_correlated_with_an_exchange_rate(tmp_path):
    settings = small_run(tmp_path, ("EUR", "USD")) | {
        "base_currency": "EUR",
        "correlation": [["USD.2Y", "USD.fx", 0.4]],
    }
    settings["currencies"]["USD"]["fx"] = {"spot": 0.9, "sigma": 0.1}
    paths = simulate(plan_of(tmp_path, settings).economy, [0, 1 / 365], [2], PATHS, Noise(1))
    assert np.corrcoef(paths.zero_rate[1, 1, 0], paths.fx[1, 1])[0, 1] == pytest.approx(0.4, abs=4 / np.sqrt(PATHS))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["EUR.2Y", "EUR.10Y", 0.5]], "of one model"),
        ([["EUR.10", "USD.10Y", 0.5]], "Did you mean 'EUR.10Y'"),
        ([["EUR.0Y", "USD.10Y", 0.5]], "tenor above 0"),
        ([["EUR.1Y", "USD.1Y", 0.5], ["USD.12M", "EUR.1Y", 0.4]], "two values"),
        ([["EUR", "USD", 0.5], ["USD.1", "EUR.1", 0.4]], "two values"),
    ],
)
def test_bad_requests_are_refused(tmp_path, rows, message):
    with pytest.raises(BadInput, match=message):
        two_currencies(tmp_path, "ho_lee", "ho_lee", *rows)
