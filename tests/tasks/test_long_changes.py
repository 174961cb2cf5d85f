"""Long steps are compared with history's changes of the same length."""

import numpy as np
import pytest

from tasks.diagnose.long_changes import LongChanges
from tests.support import made_up_history, run_directly, small_run


def test_long_changes_see_through_daily_noise_and_skip_gaps():
    random = np.random.default_rng(0)
    dates = np.datetime64("1900-01-01") + np.arange(73_000)
    shared_walk = random.normal(size=(len(dates), 1)).cumsum(axis=0)
    rates = shared_walk + 5 * random.normal(size=(len(dates), 2))
    rates[30_000:31_000] = np.nan
    rates[31_000:] += 1e6

    long_changes = LongChanges.of(dates, rates, step_years=100 / 365.25)
    expected = 365.25 / 100 * (100 + 2 * 5**2 * np.eye(2))
    standard_error = expected.max() * np.sqrt(2 / 720)
    assert long_changes.days == 100
    assert long_changes.covariance == pytest.approx(expected, abs=4 * standard_error)
    assert LongChanges.of(dates, rates, step_years=1 / 52) is None


@pytest.mark.parametrize(
    ("tied", "stay_together", "status"), [(True, True, "pass"), (True, False, "warn"), (False, False, "pass")]
)
def test_tied_currencies_warn_on_long_steps_only_if_history_drifted_apart(tmp_path, tied, stay_together, status):
    settings = small_run(tmp_path, ("USD", "EUR"), paths=2048, chunk_paths="auto", horizon="2Y", step="2Y")
    usd = made_up_history(dates=1500, frequency="W-TUE")
    random = np.random.default_rng(1)
    noise = random.normal(size=(len(usd), 1))
    usd.to_csv(tmp_path / "usd.csv")
    passing_moves = usd - usd.ewm(halflife=8).mean()
    eur = usd + 0.06 * noise if stay_together else 0.4 * passing_moves + 4 + 0.036 * noise.cumsum(axis=0)
    eur.to_csv(tmp_path / "eur.csv")
    for currency in settings["currencies"].values():
        currency["model"] = {"name": "adaptive", "tied": tied}

    checks = run_directly(tmp_path, settings | {"backtest": False}).summary["checks"]
    [check] = [check for check in checks if check["name"] == "cross_currency_correlation"]
    assert check["status"] == status, check["detail"]
    assert ("days" in check["detail"]) == tied


@pytest.mark.parametrize(("model", "has_trends"), [("adaptive", True), ("pca_ou", False)])
def test_only_a_model_with_trends_may_have_the_volatility_of_long_changes(tmp_path, model, has_trends):
    settings = small_run(tmp_path, paths=256, horizon="1Y", step="1Y")
    made_up_history(dates=1500, frequency="W-TUE").to_csv(tmp_path / "usd.csv")
    settings["currencies"]["USD"]["model"] = model
    checks = run_directly(tmp_path, settings | {"backtest": False}).summary["checks"]
    [check] = [check for check in checks if check["name"] == "volatility"]
    assert ("in changes over 365 days" in check["detail"]) == has_trends
