"""Bermudan swaptions and cancellable swaps, against QuantLib's finite differences and a grid of our own."""

import dask
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from scipy.ndimage import map_coordinates

from tasks.exposure import option_fitting
from tasks.exposure.step import compute_exposure
from tests.books import discount, profile, said, swap, table
from tests.options import (
    G2PP,
    HULL_WHITE,
    NOTIONAL,
    RISING,
    PathValues,
    QuantLibModel,
    assert_means_are,
    cube_of,
    every_year,
    lazy_cube_of,
    random_market,
    random_swaption,
    read,
    run_file,
    swaption,
    values_today,
)

BERMUDAN = swaption("B", "1Y|2Y|3Y|4Y|5Y", "6Y", 0.031)


@pytest.fixture(scope="module")
def cube():
    return cube_of(run_file(paths=8192))


@pytest.fixture(autouse=True)
def quantlib_settings():
    with ql.SavedSettings():
        yield


@pytest.mark.system
@pytest.mark.parametrize("seed", range(6))
def test_bermudans_have_quantlibs_prices(seed):
    """Two in three have their exercises between the cube's dates."""
    random = np.random.default_rng(seed)
    curve, parameters = random_market(random, has_two_factors=seed % 2)
    quantlib = QuantLibModel(curve, parameters)
    rows = []
    for number in range(4):
        first_month = int(random.integers(6, 37))
        years = int(random.integers(2, 8))
        exercise = every_year(first_month, first_month + 12 * years)
        rows.append(random_swaption(random, quantlib, f"B{number}", first_month, years, exercise, deviations=1.5))
    ours = values_today(cube_of(run_file(curve, parameters, paths=16384, horizon="9Y")), *rows)
    np.testing.assert_allclose(ours, [quantlib.swaption(row) for row in rows], rtol=0.01)


class Grid:
    """G2++ by backward induction on a grid of its two factors, after Brigo and Mercurio, in steps of three months."""

    STEP = 0.25

    def __init__(self, parameters):
        if "rho" not in parameters:  # Hull-White, beside a factor that hardly moves
            parameters = {"kappa_x": 1, "sigma_x": 1e-7, "rho": 0} | {
                f"{key}_y": value for key, value in parameters.items()
            }
        self.kappas = np.array([parameters["kappa_x"], parameters["kappa_y"]])
        sigmas = np.array([parameters["sigma_x"], parameters["sigma_y"]])
        self.shocks = np.outer(sigmas, sigmas) * np.array([[1, parameters["rho"]], [parameters["rho"], 1]])
        self.reach = 5.5 * np.sqrt(self.covariance(5).diagonal())
        self.points = np.array([61 if parameters["rho"] else 3, 241])
        self.factors = np.array(np.meshgrid(*map(np.linspace, -self.reach, self.reach, self.points), indexing="ij"))

    def decay(self, kappas, years):
        return -np.expm1(-kappas * years) / kappas

    def covariance(self, years):
        return self.shocks * self.decay(self.kappas[:, None] + self.kappas, years)

    def integral_variance(self, years):
        decays = self.decay(self.kappas, years)
        overlaps = years - decays[:, None] - decays + self.decay(self.kappas[:, None] + self.kappas, years)
        return (self.shocks / np.outer(self.kappas, self.kappas) * overlaps).sum()

    def bond(self, time, maturity, factors):
        convexity = (
            self.integral_variance(maturity - time) - self.integral_variance(maturity) + self.integral_variance(time)
        )
        exponent = convexity / 2 - np.tensordot(self.decay(self.kappas, maturity - time), factors, 1)
        return discount(RISING, maturity) / discount(RISING, time) * np.exp(exponent)

    def payer(self, year, factors):
        fixed = BERMUDAN["fixed_rate"] * sum(self.bond(year, payment, factors) for payment in range(year + 1, 7))
        return NOTIONAL * (1 - self.bond(year, 6, factors) - fixed)

    def read(self, values, factors):
        places = [(factors[axis] / self.reach[axis] + 1) / 2 * (self.points[axis] - 1) for axis in range(2)]
        return map_coordinates(values, places, order=3, mode="nearest")

    def continuation_values(self):
        """Return the Bermudan's value on the grid in each quarter to its last exercise, if it is held on then."""
        overlaps = self.decay(self.kappas, self.STEP)[:, None] - self.decay(
            self.kappas[:, None] + self.kappas, self.STEP
        )
        drift = -(self.shocks / self.kappas * overlaps).sum(axis=1)  # under the measure of the step's bond
        means = np.exp(-self.kappas * self.STEP)[:, None, None] * self.factors + drift[:, None, None]
        nodes, weights = np.polynomial.hermite_e.hermegauss(9)
        moves = np.linalg.cholesky(self.covariance(self.STEP)) @ np.array(np.meshgrid(nodes, nodes)).reshape(2, -1)
        weights = np.outer(weights, weights).ravel() / weights.sum() ** 2

        values = [np.zeros(self.points)]
        for quarter in range(19, -1, -1):
            later = (
                values[0] if (quarter + 1) % 4 else np.maximum(values[0], self.payer((quarter + 1) // 4, self.factors))
            )
            expected = self.read(later, means[..., None] + moves[:, None, None]) @ weights
            values.insert(0, self.bond(quarter / 4, (quarter + 1) / 4, self.factors) * expected)
        return values

    def factors_of(self, cube, quarter):
        """Recover each path's factors from two of its rates."""
        tenors = np.array([0.25, 10])
        rates = cube.zero_rate.isel(currency=0, time=quarter).sel(tenor=tenors).transpose("tenor", "path").values
        still = np.log([self.bond(quarter / 4, quarter / 4 + tenor, np.zeros(2)) for tenor in tenors])
        return np.linalg.solve(self.decay(self.kappas, tenors[:, None]), rates * tenors[:, None] + still[:, None])


@pytest.mark.system
@pytest.mark.parametrize("parameters", [HULL_WHITE, G2PP])
def test_a_bermudans_profile_is_that_of_a_grid(parameters):
    cube = cube_of(run_file(RISING, parameters, paths=16384))
    grid = Grid(parameters)
    swaps = [
        swap(str(year), start=f"{year}Y", maturity="6Y", fixed_rate=BERMUDAN["fixed_rate"]) for year in range(1, 6)
    ]
    delivered = PathValues.of(cube, *swaps)
    exposures = np.zeros((21, 16384))
    is_held = np.ones(16384, bool)
    for quarter, continuation in enumerate(grid.continuation_values()):
        factors = grid.factors_of(cube, quarter)
        holding = np.maximum(grid.read(continuation, factors), 0)
        if quarter and quarter % 4 == 0:
            is_exercised = is_held & (grid.payer(quarter // 4, factors) > holding)
            exposures[quarter:] += is_exercised * delivered.on_dates(str(quarter // 4))[quarter:].clip(0)
            is_held &= ~is_exercised
        exposures[quarter] += is_held * holding

    for quantile in (0.95, 0.99):
        ours = profile(compute_exposure(cube, table(BERMUDAN), quantile=quantile), "B")
        np.testing.assert_allclose(ours.pfe, np.quantile(exposures, quantile, axis=1), rtol=0.03)
    np.testing.assert_allclose(ours.ee, exposures.mean(axis=1), rtol=0.03)


def test_a_bermudan_keeps_its_price_and_is_never_under_its_europeans(cube):
    cash = swaption("cash", every_year(14, 62), "62M", 0.031, settlement="cash")
    europeans = [swaption(f"E{year}", f"{year}Y", "6Y", 0.031) for year in range(1, 6)]
    paths = PathValues.of(cube, BERMUDAN, cash, *europeans)
    for name in ("B", "cash"):
        assert_means_are(paths.by_set[name][0, 0], paths.with_payments_so_far(name))
    before = np.array([paths.on_dates(row["id"])[:4] for row in europeans])
    assert (before.max(axis=0) - 0.01 <= paths.on_dates("B")[:4]).all()
    assert (paths.on_dates("B")[:4] <= before.sum(axis=0) + 0.01).all()


def test_no_value_depends_on_what_a_path_does_later(cube, monkeypatch):
    """The paths past those of the fit are given another path's future."""
    monkeypatch.setattr(option_fitting, "_FITTING_PATHS", 1024)
    bermudan = swaption("B", every_year(14, 62), "62M", 0.031)
    changed = cube.isel(path=[*range(1024), *range(128)]).assign_coords(path=range(1024 + 128)).copy(deep=True)
    for name in ("zero_rate", "zero_rate_raw"):
        if name in changed:
            changed[name][{"path": slice(1024, None), "time": slice(10, None)}] *= 1.5
    values = PathValues.of(changed, bermudan).on_dates("B")
    np.testing.assert_array_equal(values[:10, 1024:], values[:10, :128])
    assert not np.allclose(values[10, 1024:], values[10, :128])


@pytest.mark.parametrize(("position", "side", "sign"), [("long", "receiver", 1), ("short", "payer", -1)])
def test_a_cancellable_swap_is_a_swap_and_a_bermudan_and_ends_where_it_is_cancelled(cube, position, side, sign):
    plain = swap("plain", maturity="6Y", fixed_rate=0.031)
    cancellable = plain | {"id": "C", "netting_set": "C", "call_dates": "1Y|2Y|3Y|4Y|5Y", "position": position}
    quantlib = QuantLibModel(RISING, HULL_WHITE)
    paths = PathValues.of(cube, plain, cancellable)
    right = paths.by_set["C"][0, 0] - paths.by_set["plain"][0, 0]
    assert right == pytest.approx(sign * quantlib.swaption(BERMUDAN | {"side": side}), rel=0.01)

    is_cancelled = np.abs(paths.on_dates("C")) < 1e-7 * NOTIONAL
    assert 0.1 < is_cancelled[4].mean() < is_cancelled[16].mean() < 0.9
    assert is_cancelled[4:, is_cancelled[4]].all()


def test_a_seasoned_bermudan_needs_no_past_fixings(cube):
    dates = "|".join(f"{year}-03-17" for year in range(2023, 2029))
    seasoned = swaption("seasoned", dates, "2029-03-17")
    fresh = swaption("fresh", dates[22:], "2029-03-17")
    values = values_today(cube, seasoned, fresh)
    assert values["seasoned"] == pytest.approx(values["fresh"], rel=1e-9)


def test_where_regression_cannot_serve_the_dearest_european_is_a_stated_bound(cube):
    given = {"volatility": "90bp"}
    europeans = [swaption(f"E{year}", f"{year}Y", "6Y", 0.031, **given) for year in range(1, 6)]
    real_world = read(cube.drop_vars("deflator").assign_attrs(measure="real world"), BERMUDAN | given, *europeans)
    bound, *others = real_world.trade_values.value
    assert bound == pytest.approx(max(others), rel=1e-7)
    assert said(real_world, "That is a lower bound")

    whole = read(cube, BERMUDAN | given)
    cut_short = read(cube.sel(time=slice(2)), BERMUDAN | given)
    assert bound < cut_short.trade_values.value[0] < whole.trade_values.value[0]
    assert said(cut_short, "before exercise dates of B")
    assert not said(whole, "lower bound")
    assert said(read(cube, swaption("B", "13M|14M|2Y", "3Y", frequency="1M")), "only the first was kept")
    assert said(read(cube.isel(path=slice(128)), BERMUDAN), "with a standard error of up to")


@pytest.mark.system
def test_a_lazy_cube_gives_the_same_on_any_chunks_and_threads():
    lazy = lazy_cube_of(run_file(paths=640, step="6M"))
    netting = table({"netting_set": "B", "threshold": 0, "margin_period": "2W", "hazard_rate": 0.02, "recovery": 0.4})
    book = table(BERMUDAN, swap(netting_set="B", side="receiver"))
    with dask.config.set(scheduler="synchronous"):
        alone = compute_exposure(lazy, book, netting)
    with dask.config.set(scheduler="threads", num_workers=3):
        shared = compute_exposure(lazy.chunk(path=128), book, netting)
    np.testing.assert_array_equal(alone.trade_values.value, shared.trade_values.value)
    pd.testing.assert_frame_equal(alone.profiles, shared.profiles, rtol=1e-9)
