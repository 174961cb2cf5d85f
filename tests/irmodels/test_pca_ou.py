from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from irmodels.curves import Curve
from irmodels.curves.history import History
from irmodels.engine import Simulator, simulate
from irmodels.errors import BadInput
from irmodels.estimates import Estimate
from irmodels.models.real_world.pca_ou import PcaOu
from irmodels.models.real_world.shifted import automatic_shift
from irmodels.noise import Noise

TENORS = np.array([1.0, 2, 5, 10])
LOADINGS = np.array([[1, 1, 1, 1], [-3, -1, 1, 3]]) / [[2], [np.sqrt(20)]]
TODAY = Curve(TENORS, np.array([-0.004, 0.006, 0.01, 0.02]))
MODEL = PcaOu(TODAY, TENORS, np.log([0.04] * 4), LOADINGS, np.array([0.8, 0.3]), np.array([1.0, 2]), np.eye(2), 0.02)


def test_calibration_recovers_the_parameters_of_simulated_history():
    count = 15_000
    years = count * 7 / 365.25
    rates = simulate(MODEL, np.arange(count + 500) * 7 / 365.25, TENORS, 1, Noise(1)).zero_rate[0, 500:, :, 0]
    dates = np.datetime64("1800-01-01") + 7 * np.arange(count)
    found = PcaOu.calibrate(History(dates, TENORS, rates), TODAY, 2, 0.02)
    # Reversion within a week shrinks its variance by about kappa / 104.
    shrunk = MODEL.sigma * np.sqrt(1 - MODEL.kappa / 104)
    assert (np.abs(found.sigma / shrunk - 1) < 4 / np.sqrt(2 * count)).all()
    assert (np.abs(found.kappa - MODEL.kappa) < 4 * np.sqrt(2 * MODEL.kappa / years)).all()
    assert found.loadings == pytest.approx(LOADINGS, abs=0.05)


def test_paths_start_on_todays_curve_and_what_the_factors_miss_fades():
    still = PcaOu(**{**vars(MODEL), "sigma": np.zeros(2)})
    rates = simulate(still, [0, 1e-9, 1, 30], TENORS, 1, Noise(1)).zero_rate[0, :, :, 0]
    missed = (np.log(rates + 0.02) - MODEL.mean) @ (np.eye(4) - LOADINGS.T @ LOADINGS)
    assert np.array_equal(rates[0], TODAY.rates)
    assert rates[1] == pytest.approx(TODAY.rates, abs=1e-9)
    assert np.abs(missed[0]).max() > 0.05
    assert missed[2] == pytest.approx(missed[0] / np.e)
    assert rates[3] == pytest.approx(0.02)


def test_simulated_means_match_the_closed_form_with_correlated_shocks():
    model = PcaOu(**{**vars(MODEL), "correlation": np.array([[1, -0.7], [-0.7, 1]])})
    times = np.array([0, 0.01, 0.3, 4, 30])
    means = Estimate.of(simulate(model, times, TENORS, 30_000, Noise(2)).zero_rate[0])
    assert means.z_scores(model.marginals(times, TENORS).mean, 1e-14).max() < 4


def test_a_path_does_not_depend_on_the_range_it_is_made_in():
    simulator = Simulator.of([MODEL, MODEL], np.arange(5) / 4, TENORS, Noise(7))
    whole = simulator.run(0, 500).zero_rate
    assert np.array_equal(simulator.run(256, 77).zero_rate, whole[..., 256:333])
    single = simulator.run(0, 500, np.float32).zero_rate
    assert np.array_equal(simulator.run(256, 100, np.float32).zero_rate, single[..., 256:356])
    np.testing.assert_allclose(single, whole, rtol=2.0**-24, atol=1e-11)
    assert len(np.unique(whole[:, 1, 0])) == 1000


def test_the_shift_clears_the_lowest_rate_and_too_small_a_shift_is_refused():
    assert automatic_shift(np.array([0.02, np.nan]), np.array([0.0])) == 0.01
    assert automatic_shift(np.array([0.02]), TODAY.rates) == pytest.approx(0.014)
    dates = pd.bdate_range("2020-01-01", periods=30).values.astype("datetime64[D]")
    with pytest.raises(BadInput, match=r"1Y rate of -0\.4000%.*shift: auto"):
        PcaOu.calibrate(History(dates, TENORS, np.tile(TODAY.rates, (30, 1))), TODAY, 2, 0.0)


def weekly_history(model, count=2000):
    rates = simulate(model, np.arange(count) * 7 / 365.25, TENORS, 1, Noise(3)).zero_rate[0, :, :, 0]
    return History(np.datetime64("1980-01-04") + 7 * np.arange(count), TENORS, rates)


def test_the_calibrated_model_has_historys_shocks_and_its_long_run_mean_and_range():
    history = weekly_history(replace(MODEL, correlation=np.array([[1, -0.7], [-0.7, 1]])))
    model, logs = PcaOu.calibrate(history, TODAY, factors=4, shift=0.03), np.log(history.rates + 0.03)
    assert model.shift == 0.03 and model.short_tenors is None
    assert model.marginals(np.array([1e4]), TENORS).quantile(0.5)[0] + 0.03 == pytest.approx(np.exp(logs.mean(axis=0)))

    # Sigma, the loadings and the correlation together are the covariance of a year's changes.
    exposure = model.loadings.T * model.sigma
    shocks = np.cov(np.diff(logs, axis=0), rowvar=False) * 365.25 / 7
    assert exposure @ model.correlation @ exposure.T == pytest.approx(shocks)

    # The factors are components of the levels, and kappa gives each its past variance in the long run.
    long_run_variances = np.diag(model.sigma**2 / (2 * model.kappa))
    assert np.cov(logs @ model.loadings.T, rowvar=False) == pytest.approx(long_run_variances, abs=1e-12)


def test_a_tenor_with_a_short_history_is_named_and_follows_the_others():
    history = weekly_history(replace(MODEL, curve=Curve.flat(0.02)))
    late_start = history.rates.copy()
    late_start[:800, -1] = np.nan
    whole = PcaOu.calibrate(history, Curve.flat(0.02), factors=2, shift=0.02)
    tied = PcaOu.calibrate(History(history.dates, TENORS, late_start), Curve.flat(0.02), factors=2, shift=0.02)
    assert tied.short_tenors.tolist() == [10]
    assert tied.mean == pytest.approx(whole.mean)
    assert tied.rate_volatility(TENORS) == pytest.approx(whole.rate_volatility(TENORS))
