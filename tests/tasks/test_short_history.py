"""A tenor with a short history leaves the others as they are."""

import numpy as np
import pytest

from irmodels.curves.history import History
from irmodels.errors import BadInput
from tests.plans import on_history, plan_of
from tests.support import TENORS, made_up_history, run_directly

OTHERS = ["1Y", "2Y", "5Y", "10Y"]
QUICK = ["pca_ou", "exp_ou", {"name": "exp_ou", "loadings": "pca"}, "ho_lee", "hull_white", "g2pp", "hjm2", "sdv"]
SLOW = ["cir", "vasicek2", "g2_equilibrium", "cir2pp", "cir_difference"]


def with_gaps(seed, history=None):
    """The 3M rate starts late, and the 30Y rate has a pause."""
    history, random = made_up_history(seed) if history is None else history.copy(), np.random.default_rng(seed)
    history.iloc[: random.integers(50, 480), 0] = np.nan
    history.iloc[(start := random.integers(100, 600)) : start + random.integers(30, 350), -1] = np.nan
    return history


def today_and_later(plan):
    model, tenors = plan.currencies[0].model, np.array([1.0, 2, 5, 10])
    later = model.marginals(np.array([0.5, 30]), tenors)
    return np.vstack([model.rate_volatility(tenors), later.mean, later.quantile(0.95)])


@pytest.mark.parametrize("model", [*QUICK, "vasicek", *(pytest.param(name, marks=pytest.mark.system) for name in SLOW)])
def test_saving_short_tenors_changes_no_other_rate(tmp_path, model):
    history = with_gaps(len(str(model)))
    without, more = (
        plan_of(tmp_path, on_history(tmp_path, model, history, tenors=tenors))
        for tenors in (OTHERS, ["3M", *OTHERS, "30Y"])
    )
    assert today_and_later(more) == pytest.approx(today_and_later(without), rel=1e-9)
    assert more.currencies[0].calibration.fit.window.dates == len(history)


@pytest.mark.parametrize("name", ["g2pp", "hjm2"])
def test_a_named_short_tenor_is_fitted_whichever_tenors_are_saved(tmp_path, name):
    def plan(history, saved, **keys):
        return plan_of(tmp_path, on_history(tmp_path, {"name": name, **keys}, history, tenors=saved))

    def long_end(plan):
        return plan.currencies[0].model.rate_volatility(np.array([30.0]))[0]

    def is_warned(plan):
        return any("is not fitted" in warning and "30Y has" in warning for warning in plan.findings.warnings)

    whole, named, saved = made_up_history(2), ["2Y", "10Y", "30Y"], [*OTHERS, "30Y"]
    whole["30Y"] = 2 * whole["30Y"] - whole["30Y"].iloc[-1]
    paused = with_gaps(2, whole)
    left_out, fitted = plan(paused, saved), plan(paused, saved, tenors=named)
    assert long_end(fitted) == pytest.approx(long_end(plan(whole, named)), rel=0.05)
    assert long_end(fitted) > 1.15 * long_end(left_out) and is_warned(left_out) and not is_warned(fitted)
    assert today_and_later(plan(paused, OTHERS, tenors=named)) == pytest.approx(today_and_later(fitted), rel=1e-9)
    assert list(fitted.currencies[0].calibration.fit.window.short_tenors) == ["30Y"]
    with pytest.raises(BadInput, match="too little history at 50Y"):
        plan(paused, saved, tenors=[*named, "50Y"])


def test_pca_keeps_the_covariance_of_the_others_and_the_summary_gives_the_window(tmp_path):
    history = with_gaps(1)
    finished = run_directly(tmp_path, on_history(tmp_path, "pca_ou", history, tenors=list(TENORS)))
    dollar = finished.summary["currencies"]["USD"]
    loadings, changes = np.array(dollar["pca"]["loadings"]), history[OTHERS].diff() / 100
    per_year = 365.25 * (len(history) - 1) / (history.index[-1] - history.index[0]).days
    assert (loadings.T * dollar["pca"]["eigenvalues"] @ loadings)[1:-1, 1:-1] == pytest.approx(changes.cov() * per_year)
    window, late = dollar["fit"]["window"], history["3M"].dropna()
    assert (window["start"], window["dates"]) == (str(history.index[0].date()), 1000) and window == dollar["pca"][
        "window"
    ]
    assert window["short_tenors"]["3M"] == {"start": str(late.index[0].date()), "end": "2024-12-31", "dates": len(late)}
    assert f"the history is short for 3M ({len(late)} dates" in " ".join(finished.summary["warnings"])


@pytest.mark.parametrize("model", ["pca_ou", "exp_ou"])
def test_a_short_tenor_gets_nearly_what_its_whole_history_would_give(tmp_path, model):
    whole, tenors = made_up_history(2), np.array([0.25, 30])
    known, tied = (
        plan_of(tmp_path, on_history(tmp_path, model, rates, tenors=list(TENORS))).currencies[0].model
        for rates in (whole, with_gaps(2, whole))
    )
    assert tied.rate_volatility(tenors) == pytest.approx(known.rate_volatility(tenors), rel=0.05)
    for probability in (0.05, 0.95):
        wanted, got = (fitted.marginals(np.array([30.0]), tenors).quantile(probability) for fitted in (known, tied))
        assert got == pytest.approx(wanted, abs=5e-4)


def test_one_full_tenor_keeps_its_model_and_the_short_ones_their_own_factors(tmp_path):
    history = made_up_history()[["3M", "2Y", "30Y"]]
    history.iloc[:400, 1:] = np.nan
    alone, all_three = (
        plan_of(tmp_path, on_history(tmp_path, "pca_ou", history, tenors=tenors)).currencies[0].model
        for tenors in (["3M"], list(history))
    )
    at = np.array([1.0, 30]), np.array([0.25])
    assert len(all_three.sigma) == 3
    assert all_three.marginals(*at).quantile(0.95) == pytest.approx(alone.marginals(*at).quantile(0.95), rel=1e-9)


def test_correlation_between_currencies_keeps_its_window(tmp_path):
    (made_up_history(1) + made_up_history(3) - 3).to_csv(tmp_path / "eur.csv")
    matrices = []
    for tenors in (OTHERS, ["3M", *OTHERS]):
        settings = on_history(tmp_path, "pca_ou", with_gaps(3), tenors=tenors)
        settings["currencies"]["EUR"] = {
            "history": {"path": "eur.csv", "kind": "zero"},
            "model": {"name": "pca_ou", "fixed": {"tenors": OTHERS}},
        }
        matrices.append(np.array(plan_of(tmp_path, settings).joint.correlation.matrix))
    assert matrices[0][0, 3] > 0.5 and matrices[1] == pytest.approx(matrices[0], abs=1e-9)


def test_the_market_model_fits_on_the_whole_window(tmp_path):
    history = made_up_history()
    history.iloc[:450] += np.random.default_rng(0).normal(size=(450, 1)).cumsum(axis=0)[::-1] * 0.08
    cut = history.copy()
    cut.iloc[:450, -1] = np.nan
    model = {"name": "lmm", "displacement": 1.0, "accrual": "1Y"}
    whole, tied = (plan_of(tmp_path, on_history(tmp_path, model, rates)).currencies[0] for rates in (history, cut))
    at = np.array([5.0, 10])
    assert tied.model.rate_volatility(at) == pytest.approx(whole.model.rate_volatility(at), rel=0.05)
    assert list(tied.calibration.fit.window.short_tenors) == ["30Y"]


@pytest.mark.parametrize("seed", range(20))
def test_any_pattern_of_gaps_gives_a_valid_covariance_that_leaves_full_tenors_alone(seed):
    random = np.random.default_rng(seed)
    rates = (random.normal(size=(120, 6)) @ random.normal(size=(6, 6))).cumsum(axis=0) * 1e-4
    for column in random.choice(6, random.integers(1, 7), replace=False):
        rates[(start := random.integers(0, 100)) : start + random.integers(3, 45), column] = np.nan
    history = History(np.datetime64("2020-01-01") + np.arange(120), np.arange(1.0, 7), rates)
    covariance, full = history.covariance(), ~history.short
    assert full.any() and np.linalg.eigvalsh(covariance)[0] > -1e-15
    assert covariance[np.ix_(full, full)] == pytest.approx(history.full.covariance(), rel=1e-12)


@pytest.mark.system
def test_one_month_bills_leave_the_treasurys_ten_year_rate_alone(tmp_path, shared):
    history = {"path": str(shared / "data/us_treasury/yield-curve-rates-1990-2024.csv"), "kind": "par"}
    usual = ["3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "20Y", "30Y"]
    plans = [
        plan_of(tmp_path, {"simulation": {"tenors": tenors}, "currencies": {"USD": {"history": history}}})
        for tenors in (usual, ["1M", *usual])
    ]
    assert today_and_later(plans[1]) == pytest.approx(today_and_later(plans[0]), rel=1e-9)
