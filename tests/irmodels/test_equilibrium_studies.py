from dataclasses import replace

import numpy as np
import pytest

from irmodels.errors import BadInput
from irmodels.models.equilibrium import Cir, CirDifference, Euler, Vasicek
from irmodels.models.equilibrium.studies import discount_study, option_study
from irmodels.noise import Noise
from tests.equilibrium_cases import CALM, PRINTED

STRIKES = [-0.3, -0.11, -0.01, 0.09, 0.3]


@pytest.mark.parametrize(
    ("name", "mean", "spread", "prices"),
    [
        ("vasicek2", 0.01317365, 0.19352329, [0.317481, 0.153922, 0.089344, 0.044796, 0.005907]),
        ("cir_difference", -0.00571961, 0.04036596, [0.294280, 0.104522, 0.018017, 0.000109, 4e-12]),
    ],
)
def test_exact_option_values(name, mean, spread, prices):
    distribution = PRINTED[name].short_rate(1)
    assert (distribution.mean, np.sqrt(distribution.variance)) == pytest.approx((mean, spread), abs=1e-8)
    assert distribution.call(STRIKES) == pytest.approx(prices, abs=1e-6)


@pytest.mark.parametrize("importance", [False, True])
@pytest.mark.parametrize("name", PRINTED)
def test_simulated_options_agree_with_the_exact_values(name, importance):
    distribution = PRINTED[name].short_rate(1)
    strikes = distribution.mean + np.sqrt(distribution.variance) * np.array(
        [-6, -1, 0, 2, *([4, 7] if importance else [])]
    )
    study = option_study(PRINTED[name], 1, strikes, 20_000, 1, importance)
    assert (np.abs(study.mean - study.exact) < 4 * study.standard_error).all()


@pytest.mark.parametrize(("name", "strike"), [("vasicek2", 0.6), ("cir_difference", 0.1)])
def test_importance_sampling_cuts_the_error_tenfold_far_out_of_the_money(name, strike):
    plain, tilted = (option_study(PRINTED[name], 1, strike, 200_000, 2, importance) for importance in (False, True))
    assert plain.standard_error > 10 * tilted.standard_error > 0
    assert abs(tilted.mean - tilted.exact) < 4 * tilted.standard_error


@pytest.mark.parametrize(
    ("model", "strike", "price"),
    [
        (Vasicek(0.1, 0.03, 0, 0.03), 0.01, 0.02),
        (Cir(0.1, 0.03, 0, 0.03), 0.01, 0.02),
        (CirDifference(0.1, 0.03, 0, 0.03, 0.5, 0.02, 0.1, 0.02), 0.04, 0),
    ],
)
def test_options_whose_outcome_is_certain(model, strike, price):
    study = option_study(model, 1, strike, 100, 1, importance=True)
    assert (study.mean.item(), study.exact.item()) == pytest.approx((price, price), abs=1e-15)


def test_the_error_of_a_discount_factor_is_what_theory_says():
    study = discount_study(CALM["vasicek2"], [1, 10, 30], 20_000, Noise(1))
    theory = study.exact * np.sqrt(CALM["vasicek2"].deflator_variance(study.points) / 20_000)
    assert study.standard_error == pytest.approx(theory, rel=4 / np.sqrt(2 * 31))  # it comes from 32 groups
    assert study.covers(study.exact, 0.9999).all()
    assert not study.covers(1.05 * study.exact, 0.9999).any()


@pytest.mark.system
def test_bands_cover_as_often_as_they_claim():
    studies = [discount_study(CALM["vasicek"], [5], 256, Noise(seed)) for seed in range(300)]
    covered = np.mean([study.covers(study.exact, 0.8) for study in studies])
    assert covered == pytest.approx(0.8, abs=4 * np.sqrt(0.8 * 0.2 / 300))


def test_no_band_is_claimed_where_the_variance_is_infinite():
    low, high = discount_study(Euler(PRINTED["cir_difference"], 0.25), [10, 30], 256, Noise(1)).band()
    assert np.isfinite(high - low).tolist() == [True, False]


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (lambda: discount_study(CALM["cir"], [2, 1], 256, Noise(1)), "rise"),
        (lambda: discount_study(replace(CALM["cir"], market_price_of_risk=0.1), [1], 256, Noise(1)), "risk-neutral"),
        (lambda: option_study(CALM["cir"], 0, [0.01], 256, 1), "expiry"),
        (lambda: option_study(CALM["cir"], 1, [0.01], 1, 1), "too few"),
    ],
)
def test_senseless_studies_are_refused(study, words):
    with pytest.raises(BadInput, match=words):
        study()
