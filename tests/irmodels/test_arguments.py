"""The released classes and functions refuse bad arguments, by name."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from irmodels import pricing
from irmodels.curves import Curve
from irmodels.curves.history import History
from irmodels.economy import Economy, ExchangeRate
from irmodels.equilibrium import Cir, Euler, Vasicek
from irmodels.equilibrium.calibration import fit_curve
from irmodels.equilibrium.studies import discount_study, option_study
from irmodels.errors import BadInput
from irmodels.lmm import Abcd, Cev, Damping, Lmm, SchoenmakersCoffey, fixings, gentlest_damping
from irmodels.models.gaussian import G2pp, Hjm2, HoLee, HullWhite, Sdv
from irmodels.noise import Noise

CURVE = Curve.flat(0.03)
MODEL, VASICEK = HullWhite(CURVE, 0.05, 0.01), Vasicek(0.1, 0.03, 0.01, 0.02)
ECONOMY = Economy([MODEL, MODEL], fx={1: ExchangeRate(1.2, 0.1)})
LMM = Lmm(CURVE, Abcd(0, 0, 0, 0.2), SchoenmakersCoffey(0.5, 0.2, 8, 2))
LEGS = [pricing.Leg(1, 1.0, 0.02)]
DAYS = pd.bdate_range("2024-01-01", periods=50)
RATES = 0.03 + 1e-3 * np.random.default_rng(0).normal(size=(50, 2)).cumsum(axis=0)
SOUND = [
    (HoLee, CURVE, 0.01),
    (HullWhite, CURVE, 0.05, 0.01),
    (G2pp, CURVE, 0.5, 0.01, 0.05, 0.01, -0.5),
    (Hjm2, CURVE, 0.008, 0.004, 0.3),
    (Sdv, CURVE, 0.01, 1),
    (Vasicek, 0.1, 0.03, 0.01, 0.02),
    (Cir, 0.1, 0.03, 0.01, 0.02),
    (Euler, VASICEK, 0.01),
    (fit_curve, Vasicek, CURVE),
    (discount_study, VASICEK, 1, 128, Noise(1)),
    (option_study, VASICEK, 1, 0.03, 128, 1),
    (VASICEK.discount, 1),
    (VASICEK.short_rate, 1),
    (VASICEK.short_rate(1).call, 0.03),
    (VASICEK.mean_rates, [1], [1]),
    (VASICEK.deflator_variance, 1),
    (Abcd, 0, 0, 0, 0.2),
    (Cev, 0.5),
    (Damping, 8, 0.1),
    (SchoenmakersCoffey, 0.5, 0.2, 8, 2),
    (Lmm, CURVE, LMM.volatility, LMM.correlation, 0.01, 0.25),
    (fixings, LMM, 4),
    (gentlest_damping, LMM, 4, 0.4, 8),
    (ExchangeRate, 1.2, 0.1),
    (Economy, [MODEL], [[1]], {}, True, 10),
    (pricing.Leg, 0, 1.0, 0.02, 0, 1),
    (pricing.black, 0.03, 0.03, 0.2),
    (pricing.bachelier, 0.03, 0.03, 0.01),
    (pricing.bond, MODEL, 5, 1, [0.01]),
    (pricing.bond_option, MODEL, 1, 5, 0.9),
    (pricing.cap, MODEL, 1, 2, 0.03, 0.5),
    (pricing.swap_rate, MODEL, 1, 5, 1),
    (pricing.swaption, MODEL, 1, 5, 0.03, 1),
    (pricing.fx_forward, ECONOMY, 1, 5),
    (pricing.fx_volatility, ECONOMY, 1, 5),
    (pricing.fx_option, ECONOMY, 1, 5, 1.2),
    (pricing.floating_payment, ECONOMY, 0, 1, 1, 2, 2),
    (pricing.cross_currency_swap, ECONOMY, 1, 3, LEGS),
    (pricing.cross_currency_swaption, ECONOMY, 1, 3, LEGS),
    (History, DAYS, [1, 10], RATES),
]


@pytest.mark.parametrize("call", SOUND, ids=lambda call: call[0].__name__)
def test_no_argument_may_be_nan_infinite_text_or_ragged(call):
    function, *arguments = call
    function(*arguments)
    for index in range(len(arguments)):
        for bad in (np.nan, np.inf, "5Y", [[1, 2], [3]]):
            with pytest.raises(BadInput):
                function(*arguments[:index], bad, *arguments[index + 1 :])


@pytest.mark.parametrize(
    "model", [MODEL, VASICEK, Cir(0.1, 0.03, 0.01, 0.02), LMM], ids=lambda model: type(model).__name__
)
@pytest.mark.parametrize("tenors", [[0], [np.nan], [-1], [[1, 2]]])
def test_a_tenor_is_above_zero(model, tenors):
    for method in (model.initial_rates, model.rate_volatility):
        with pytest.raises(BadInput, match="tenors must be"):
            method(np.array(tenors))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: HullWhite(CURVE, 0.05, -0.01), "sigma is -0.01"),
        (lambda: HullWhite(CURVE, 0.05, {1: 0.01, 2: -0.01}), "sigma until 2 is -0.01"),
        (lambda: HullWhite(CURVE, 0.05, {"1Y": 0.01}), "years above 0"),
        (lambda: G2pp(CURVE, 0.5, 0.01, 0.05, -0.01, 0), "sigma_y is -0.01"),
        (lambda: ExchangeRate(1.2, -0.1), "sigma is -0.1"),
        (lambda: Lmm(CURVE, Abcd(0, 0, 0, -0.2), LMM.correlation), "turns negative"),
        (lambda: fixings(LMM, 4).quantile(99), "between 0 and 1"),
        (lambda: pricing.swaption(LMM, 1, 5), "Gaussian short-rate model"),
        (lambda: pricing.fx_forward(ECONOMY, 1, -1), "time is -1"),
        (lambda: VASICEK.discount([-1]), "at least 0"),
        (lambda: fit_curve(Vasicek, CURVE, fixed={"kapa": 0.1}), "Did you mean 'kappa'"),
        (lambda: discount_study(VASICEK, [1], 128, Noise(1)).band(95), "between 0 and 1"),
        (lambda: History(DAYS[::-1], [1, 10], RATES), "Sort them"),
        (lambda: History(pd.date_range("2024-01-01", periods=50, freq="h"), [1, 10], RATES), "one row a day"),
        (lambda: History(np.arange(50), [1, 10], RATES), "list of dates"),
        (lambda: History([*DAYS[:-1], pd.NaT], [1, 10], RATES), "dates"),
        (lambda: History(DAYS, [0, 10], RATES), "above 0"),
        (lambda: History(DAYS, [10, 1], RATES), "tenors must rise"),
        (lambda: History(DAYS, [1, 10], RATES.T), "a row for each date"),
    ],
)
def test_a_refusal_names_the_argument_and_the_fix(make, message):
    with pytest.raises(BadInput, match=message):
        make()


@pytest.mark.parametrize(
    "dates",
    [
        *(DAYS.as_unit(unit) for unit in ("s", "ms", "us", "ns")),
        DAYS.as_unit("ns").to_numpy(),
        pd.Series(DAYS + pd.Timedelta(hours=17)),
        DAYS.tz_localize("Asia/Tokyo"),
        [date.fromisoformat(str(day.date())) for day in DAYS],
        DAYS.strftime("%Y-%m-%d"),
    ],
)
def test_dates_of_any_kind_give_the_same_history(dates):
    history = History(dates, [1, 10], pd.DataFrame(RATES))
    assert (history.dates == DAYS.to_numpy().astype("datetime64[D]")).all()
    assert history.volatility() == pytest.approx(np.diff(RATES, axis=0).std(axis=0, ddof=1) * np.sqrt(261), rel=0.02)
