import csv
from decimal import Decimal
from itertools import product

import numpy as np
import pytest

from irmodels.curves import Curve
from irmodels.curves.history import History
from irmodels.engine import Simulator, simulate
from irmodels.errors import BadInput
from irmodels.models.real_world.exp_ou import KEY_TENORS, ExpOu, key_tenor_loadings
from irmodels.models.real_world.exp_ou_calibration import TenorTarget, calibrate, match
from irmodels.noise import Noise

TENORS = np.array([1 / 12, 0.25, 0.5, 1, 2, 3, 5, 7, 10, 30])
CORRELATION = np.array([[1, 0.5, 0.3], [0.5, 1, 0.8], [0.3, 0.8, 1]])
USD = ExpOu(
    Curve.flat(0.01),
    TENORS,
    sigma=np.array([0.2423, 0.302, 0.5303, 0.6511, 0.6443, 0.5822, 0.474, 0.4136, 0.3772, 0.3291]),
    kappa=np.array([0.0291, 0.0512, 0.1749, 0.3178, 0.4277, 0.49, 0.6225, 0.708, 0.8516, 1.002]),
    theta=np.array([0.02, 0.0208, 0.022, 0.0241, 0.0273, 0.0308, 0.0381, 0.0428, 0.047, 0.0516]),
    loadings=key_tenor_loadings(TENORS, np.array(KEY_TENORS), CORRELATION),
    correlation=CORRELATION,
)


def rounding_interval(printed):
    half = 0.5 * 10 ** Decimal(printed).as_tuple().exponent
    return float(printed) - half, float(printed) + half


def test_all_fifty_columns_of_lees_tables_are_reproduced_within_their_rounding(shared):
    columns = list(csv.DictReader((shared / "reference/lee_parameters.csv").read_text().splitlines()))
    assert len(columns) == 50
    for column in columns:
        corners = product(*(np.linspace(*rounding_interval(column[key]), 5) for key in ("sigma", "q05", "q95")))
        reachable = np.array([match("quantiles", TenorTarget(*corner, mean=1)) for corner in corners])
        for key, values in zip(("kappa", "theta"), reachable.T, strict=True):
            low, high = rounding_interval(column[key])
            assert values.min() <= high and values.max() >= low, column


@pytest.mark.parametrize(
    ("target", "quantiles", "width", "mean_quantile"),
    [
        (TenorTarget(0.2423, 0.0023, 0.0629, 0.0345), (0.029020, 0.0199454), 0.099347, 0.020216),
        (TenorTarget(0.6443, 0.0068, 0.0673, 0.0394), (0.427505, 0.0272704), 0.928349, 0.287969),
        (TenorTarget(0.3772, 0.0280, 0.0725, 0.0523), (0.850585, 0.0469796), 1.056042, 0.601531),
    ],
)
def test_the_four_calibrations_take_the_right_root(target, quantiles, width, mean_quantile):
    assert match("quantiles", target) == pytest.approx(quantiles, abs=1e-6)
    assert match("ratio", target) == pytest.approx((quantiles[0], target.mean), abs=1e-6)
    assert match("width", target) == pytest.approx((width, target.mean), abs=1e-6)
    assert match("mean_quantile", target) == pytest.approx((mean_quantile, target.mean), abs=1e-6)


@pytest.mark.parametrize(("method", "cure"), [("width", "quantiles or ratio"), ("mean_quantile", "mean: history")])
def test_a_calibration_without_a_solution_says_what_to_choose(method, cure):
    with pytest.raises(BadInput, match=cure):
        match(method, TenorTarget(0.3, 0.02, 0.07, mean=0.01))


def test_loadings_means_and_step_covariance_match_the_worked_values():
    assert USD.loadings[3] == pytest.approx([0.602263, 0.552074, 0], abs=1e-6)
    assert USD.marginals(np.array([1.0, 5]), TENORS).mean[:, 4] == pytest.approx([0.01498621, 0.02487270], abs=1e-8)
    step = USD.system().transition(0, 1).covariance
    assert step[[0, 0, 4], [0, 4, 4]] == pytest.approx([0.057034, 0.062660, 0.278991], abs=1e-6)


@pytest.mark.parametrize(("step", "one_shock_a_driver"), [(1 / 12, True), (0.25, False), (1, False)])
def test_one_shock_a_driver_is_used_only_where_correlations_stay_within_a_thousandth(step, one_shock_a_driver):
    [root] = Simulator.of([USD], np.array([0, step]), TENORS, Noise(1)).stepper.root
    exact = USD.system().transition(0, step).covariance
    assert (root.shape[1] == 3) == one_shock_a_driver
    assert root @ root.T == pytest.approx(exact, rel=1e-3 if one_shock_a_driver else 1e-10)
    assert (root**2).sum(axis=1) == pytest.approx(np.diag(exact), rel=1e-10)


def test_paths_on_an_uneven_grid_have_the_exact_law():
    times, paths = np.array([0, 1 / 52, 0.5, 7, 200]), 40_000
    logs = np.log(simulate(USD, times, TENORS, paths, Noise(1)).zero_rate[0])
    memory, spread = np.exp(-np.outer(times, USD.kappa))[1:], USD.sigma / np.sqrt(2 * USD.kappa)
    mean = memory * np.log(0.01) + (1 - memory) * (np.log(USD.theta) - spread**2 / 2)
    scores = (logs[1:] - mean[..., None]) / (spread * np.sqrt(1 - memory**2))[..., None]
    assert np.abs(scores.mean(axis=-1)).max() < 4 / np.sqrt(paths)
    assert np.abs(scores.var(axis=-1) - 1).max() < 4 * np.sqrt(2 / paths)
    assert np.corrcoef(logs[-1, 0], logs[-1, 4])[0, 1] == pytest.approx(0.244, abs=4 / np.sqrt(paths))


SHIFT = 0.01


@pytest.fixture(scope="module")
def history():
    count = 2000
    rates = simulate(USD, np.arange(count) * 7 / 365.25, TENORS, 1, Noise(2)).zero_rate[0, :, :, 0]
    return History(np.datetime64("1980-01-04") + 7 * np.arange(count), TENORS, rates)


def log_changes(history):
    return np.diff(np.log(history.rates + SHIFT), axis=0)


@pytest.mark.parametrize(
    ("method", "matched"),
    [
        ("quantiles", lambda low, high, mean: [low, high]),
        ("width", lambda low, high, mean: [high - low, mean]),
        ("ratio", lambda low, high, mean: [(high + SHIFT) / (low + SHIFT), mean]),
        ("mean_quantile", lambda low, high, mean: [low, mean]),
    ],
)
def test_each_calibration_gives_the_long_run_what_it_matches_of_history(history, method, matched):
    model = calibrate(history, USD.curve, SHIFT, method)
    long_run = model.marginals(np.array([1e6]), TENORS)
    past = matched(*np.quantile(history.rates, [0.05, 0.95], axis=0), history.rates.mean(axis=0))
    np.testing.assert_allclose(matched(long_run.quantile(0.05)[0], long_run.quantile(0.95)[0], long_run.mean[0]), past)
    assert model.theta == pytest.approx(long_run.mean[0] + SHIFT)
    assert model.sigma == pytest.approx(log_changes(history).std(axis=0, ddof=1) * np.sqrt(365.25 / 7))


def test_given_means_replace_historys_as_rates_without_the_shift(history):
    model = calibrate(history, USD.curve, SHIFT, "ratio", means=np.full(len(TENORS), 0.05))
    assert model.marginals(np.array([1e6]), TENORS).mean == pytest.approx(0.05)


def test_the_drivers_are_the_key_tenors_shocks_with_their_past_correlation(history):
    model, key_columns = calibrate(history, USD.curve, SHIFT, key_tenors=np.array(KEY_TENORS)), [0, 4, 8]
    assert model.loadings[key_columns] == pytest.approx(np.eye(3))
    assert model.correlation == pytest.approx(np.corrcoef(log_changes(history)[:, key_columns], rowvar=False))


def test_three_principal_drivers_give_three_tenors_their_past_correlation(history):
    three_tenors = history.at(np.array([0.5, 3, 30]))
    model = calibrate(three_tenors, USD.curve, SHIFT)
    assert model.correlation == pytest.approx(np.eye(3))
    assert model.loadings @ model.loadings.T == pytest.approx(np.corrcoef(log_changes(three_tenors), rowvar=False))
