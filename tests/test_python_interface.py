import copy
import doctest
import json
import os
import subprocess
import sys
from importlib import import_module

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ratecube
from irmodels.curves import Curve
from irmodels.engine import Simulator, simulate
from irmodels.models.gaussian import HullWhite
from irmodels.noise import Noise
from tests.support import ROOT, made_up_history, run_directly, small_run

pytestmark = pytest.mark.filterwarnings("ignore::ratecube.RatecubeWarning")
FRAME = made_up_history() / 100


@pytest.fixture(scope="module")
def fit():
    return ratecube.calibrate({"USD": FRAME})


@pytest.mark.parametrize("module", ["ratecube", "ratecube._functions", "irmodels.engine"])
def test_the_examples_in_docstrings_run(module):
    failed, tried = doctest.testmod(import_module(module), optionflags=doctest.NORMALIZE_WHITESPACE)
    assert tried > failed == 0


def assert_same_cube(lazy, stored):
    xr.testing.assert_equal(lazy, stored)
    for name in (*stored.data_vars, *stored.coords):
        assert (lazy[name].dims, lazy[name].dtype) == (stored[name].dims, stored[name].dtype), name
    assert all(lazy[name].chunks for name in stored.data_vars)


@pytest.mark.parametrize(
    ("model", "simulation"),
    [
        ("adaptive", {"times": [0.013, "7M", 4], "sampling": "antithetic", "chunk_paths": 128}),
        ("pca_ou", {"horizon": "3Y", "step": "5M", "tenors": ["18M", 10], "dtype": "float64", "sampling": "sobol"}),
        ("hull_white", {"horizon": 2, "martingale_correction": True}),
    ],
)
def test_a_lazy_cube_has_the_bits_of_the_stored_one(tmp_path, model, simulation):
    settings = small_run(tmp_path, ("USD", "EUR")) | {"simulation": {"paths": 333, "seed": 7, **simulation}}
    histories = {}
    for name, currency in settings["currencies"].items():
        currency |= {"model": model, "adjust": {"floor": 0.025}}
        history = ratecube.read_history(tmp_path / currency["history"]["path"], kind="zero")
        histories[name] = {"history": history, "adjust": currency["adjust"]}
    lazy = ratecube.simulate(ratecube.calibrate(histories, model), paths=333, seed=7, **simulation)
    stored = run_directly(tmp_path, settings).cube
    assert (stored.zero_rate != stored.zero_rate_raw).any()
    assert_same_cube(lazy, stored)


@pytest.mark.filterwarnings("error::zarr.errors.ZarrUserWarning")
def test_run_writes_only_when_asked_and_open_reads_it_back(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lazy = ratecube.run(ROOT / "examples/cross_currency/run.yaml")
    assert list(tmp_path.iterdir()) == [] and {"fx", "deflator", "secondary_rate"} <= set(lazy)
    stored = ratecube.run(ROOT / "examples/cross_currency/run.yaml", out=tmp_path / "{as_of}")
    assert_same_cube(lazy, stored)
    assert lazy.attrs.items() <= stored.attrs.items()
    xr.testing.assert_identical(ratecube.open(lazy.attrs["as_of"]).isel(path=0), stored.isel(path=0))
    on_lazy, on_stored = (ratecube.exposure(cube, pd.read_csv(ROOT / "examples/trades.csv")) for cube in (lazy, stored))
    pd.testing.assert_frame_equal(on_lazy, on_stored)


def test_only_the_paths_that_are_read_are_simulated(fit, monkeypatch):
    calls, run = [], Simulator.run
    monkeypatch.setattr(Simulator, "run", lambda self, *given: calls.append(given[:2]) or run(self, *given))
    cube = ratecube.simulate(fit, paths=10_000_000)
    assert calls == []
    with dask.config.set(scheduler="synchronous"):
        far = cube.zero_rate.sel(path=[5, 9_999_999]).values
    assert len(calls) == 2 and sum(count for _, count in calls) < 5000
    np.testing.assert_array_equal(far[:, 0], ratecube.simulate(fit, paths=6).zero_rate.values[:, 5])


@pytest.mark.parametrize("seed", range(5))
def test_any_spelling_of_a_frame_gives_the_same_fit(fit, seed):
    random = np.random.default_rng(seed)
    frame = FRAME.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)
    frame.index = [
        frame.index.as_unit("ns"),
        frame.index.as_unit("s") + pd.Timedelta(hours=17),
        frame.index.tz_localize("Asia/Tokyo"),
        frame.index.date,
        frame.index.strftime("%Y-%m-%d"),
    ][seed]
    if random.integers(2):
        frame.columns = [int(label[:-1]) / {"M": 12, "Y": 1}[label[-1]] for label in frame.columns]
    assert ratecube.calibrate({"USD": frame}).parameters == fit.parameters


def test_a_fit_is_as_of_the_last_common_date_and_prints_itself():
    fit = ratecube.calibrate({"USD": FRAME, "<b>": {"history": made_up_history(1)[:-3] / 100, "model": "pca_ou"}})
    assert str(fit.as_of) == "2024-12-26" and fit.correlation.loc["USD", "<b>"] == fit.correlation.loc["<b>", "USD"]
    for text in (repr(fit), fit._repr_html_()):
        assert "USD: adaptive" in text and "sigma_today" in text and "the window has only" in text
    assert "&lt;b&gt;: pca_ou" in fit._repr_html_()


def test_what_the_command_would_say_is_a_python_warning_at_the_callers_line():
    with pytest.warns(ratecube.RatecubeWarning) as caught:
        ratecube.run({"currencies": {"USD": {"history": FRAME, "adjust": {"floor": 0.09}}}})
    assert {warning.filename for warning in caught} == {__file__}
    assert all(
        words in str([warning.message for warning in caught])
        for words in ("adaptive is recommended", "under the floor")
    )


def test_editing_a_fits_parameters_is_refused_and_the_advice_works():
    fit = ratecube.calibrate({"USD": FRAME}, "pca_ou")
    for edited, key in [(fit.parameters, "USD"), (fit.parameters["USD"], "kappa"), (fit.parameters["USD"]["kappa"], 0)]:
        with pytest.raises(ratecube.BadInput, match="deepcopy.*calibrate again"):
            edited[key] = 0.5
    assert json.loads(json.dumps(fit.parameters)) == fit.parameters

    parameters = copy.deepcopy(fit.parameters["USD"])
    parameters["kappa"][0] = 0.5
    changed = ratecube.calibrate({"USD": FRAME}, model={"name": "pca_ou", "parameters": parameters})
    assert changed.parameters["USD"]["kappa"][0] == 0.5 != fit.parameters["USD"]["kappa"][0]
    unchanged = ratecube.calibrate({"USD": FRAME}, model={"name": "pca_ou", "parameters": fit.parameters["USD"]})
    assert unchanged.parameters == fit.parameters


def test_a_fit_refuses_files_that_have_changed(tmp_path):
    made_up_history().to_csv(file := tmp_path / "usd.csv")
    fit = ratecube.calibrate({"USD": {"history": {"path": file, "kind": "zero"}}}, as_of=pd.Timestamp("2024-12-30"))
    made_up_history(1).to_csv(file)
    with pytest.raises(ratecube.BadInput, match="Calibrate again"):
        ratecube.simulate(fit)


def test_the_fan_chart_draws_the_paths_quantiles(fit):
    from matplotlib.figure import Figure

    cube = ratecube.simulate(fit, paths=600, horizon="2Y", tenors=np.array([1, 3]))
    axes = cube.ratecube.fan_chart("2Y", paths=500, ax=Figure().subplots())
    rates = cube.zero_rate.values[0, :500].mean(axis=1, dtype=float)
    np.testing.assert_allclose(axes.lines[0].get_ydata(), np.median(rates, axis=0))
    assert axes.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(
        np.quantile(rates, 0.99, axis=0).max()
    )
    assert axes.get_title() == "USD 2Y zero rate, on 500 paths"


MODEL = HullWhite(Curve.flat(0.02), 0.03, 0.01)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda fit: ratecube.read_history(ratecube.DEMO_HISTORY), "kind='zero', 'par', 'swap' or 'discount'"),
        (lambda fit: ratecube.read_history(ratecube.DEMO_HISTORY, "par", strat="2000-01-01"), "Did you mean 'start'"),
        (lambda fit: ratecube.calibrate(FRAME), 'such as {"USD": history}'),
        (lambda fit: ratecube.calibrate({}), "currencies"),
        (lambda fit: ratecube.calibrate({"USD": "usd.csv"}), "read_history"),
        (lambda fit: ratecube.calibrate({"USD": 100 * FRAME}), "USD.*percent"),
        (lambda fit: ratecube.calibrate({"USD": FRAME}, "adaptve"), "Did you mean 'adaptive'"),
        (lambda fit: ratecube.calibrate({"USD": FRAME}, asof="2024-12-30"), "Did you mean 'as_of'"),
        (lambda fit: ratecube.simulate({"USD": FRAME}), "what ratecube.calibrate returned"),
        (lambda fit: ratecube.simulate(fit, paths=0), "paths"),
        (lambda fit: ratecube.simulate(fit, paths=10.5), "paths"),
        (lambda fit: ratecube.simulate(fit, seed=-1), "seed"),
        (lambda fit: ratecube.simulate(fit, tenors=[0, 1]), "tenors"),
        (lambda fit: ratecube.simulate(fit, sampling="Sobol"), "sobol"),
        (lambda fit: ratecube.simulate(fit, times=[1, 2], step="1M"), "either times"),
        (lambda fit: ratecube.simulate(fit, horizon="thirty"), "not a period"),
        (lambda fit: ratecube.simulate(fit, paths=1).ratecube.fan_chart(currency="EUR"), "It has USD"),
        (lambda fit: ratecube.simulate(fit, paths=1).ratecube.forward(1, 2, "daily"), "Choose from"),
        (lambda fit: ratecube.run(7), "run file"),
        (lambda fit: ratecube.run({"currencies": {"USD": {"history": FRAME}}}, workers=2), "Give out as well"),
        (lambda fit: ratecube.open(ROOT / "docs"), "holds no cube"),
        (lambda fit: ratecube.exposure(fit, "trades.csv"), "xarray Dataset"),
        (lambda fit: ratecube.backtest({"USD": FRAME}), "5Y"),
        (lambda fit: ratecube.backtest({"USD": FRAME}, []), "at least one"),
        (lambda fit: ratecube.register_model(HullWhite), "subclass of"),
        (lambda fit: Noise(1, "Sobol"), "Did you mean 'sobol'"),
        (lambda fit: Noise(1.5), "whole number"),
        (lambda fit: simulate(MODEL, [0, 1], [0, 1], 10, Noise(1)), "tenors"),
        (lambda fit: simulate(MODEL, [0, np.nan], [1], 10, Noise(1)), "times"),
        (lambda fit: simulate(MODEL, [0, 1], [1], 0, Noise(1)), "paths"),
        (lambda fit: simulate(MODEL, [0, 1], [1], 10, 1), "Noise"),
    ],
)
def test_bad_arguments_are_refused_with_their_fix(fit, call, words):
    with pytest.raises(ratecube.BadInput, match=words):
        call(fit)


def python(folder, code):
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    return subprocess.run([sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize("hiding", ["tasks.py", "flows/__init__.py", "storage.py"])
def test_a_module_that_hides_one_of_ours_is_named(tmp_path, hiding):
    (file := tmp_path / hiding).parent.mkdir(exist_ok=True)
    file.write_text("raise SystemExit('the wrong module')")
    said = python(tmp_path, "import ratecube").stderr.splitlines()[-1]
    assert said.startswith(f"ImportError: {tmp_path / hiding.partition('/')[0]} hides") and "Rename it" in said
    as_command = python(tmp_path, "import sys; sys.argv[0] = 'bin/ratecube'; from ratecube.__main__ import main")
    assert (as_command.returncode, as_command.stderr) == (1, said.removeprefix("Import") + "\n")


def test_importing_loads_nothing_heavy_and_a_plain_folder_hides_nothing(tmp_path):
    (tmp_path / "storage").mkdir()
    ended = python(tmp_path, "import sys, ratecube; print({'numpy', 'prefect', 'pydantic'} & set(sys.modules))")
    assert ended.stdout == "set()\n", ended.stderr


def test_refusals_name_arguments_and_not_command_line_options(tmp_path):
    with pytest.raises(ratecube.BadInput, match="a shorter `min_history`"):
        ratecube.backtest({"USD": FRAME}, min_history="90Y")
    (file := tmp_path / "rates.csv").write_text("Date,3,6,12,24\n2024-01-15,3.1,3.2,3.3,3.4\n")
    with pytest.raises(ratecube.BadInput, match="Set tenor_unit to years"):
        ratecube.read_history(file, kind="zero")
    with pytest.raises(ratecube.BadInput, match="^`quantile` 95 is out of range"):
        ratecube.exposure("cube", "trades.csv", quantile=95)
    with pytest.raises(ratecube.BadInput, match="Series runs over dates"):
        ratecube.calibrate({"USD": FRAME.iloc[:, 0]})


def test_a_second_run_into_a_folder_is_told_which_argument_to_pass(tmp_path, monkeypatch):
    settings = small_run(tmp_path, paths=128) | {"backtest": False}
    run_directly(tmp_path, settings)
    monkeypatch.chdir(tmp_path)
    settings["simulation"]["seed"] = 2
    with pytest.raises(ratecube.BadInput, match="Pass overwrite=True to replace it, or choose another `out`"):
        ratecube.run(settings, "out")


def test_very_high_rates_go_from_a_file_to_a_fit_but_not_as_percent(tmp_path):
    (FRAME * 100 + 110).to_csv(file := tmp_path / "peso.csv")
    history = ratecube.read_history(file, kind="zero", units="percent")
    assert ratecube.calibrate({"ARS": history.iloc[5:]}).parameters["ARS"]["high"] > 1
    with pytest.raises(ratecube.BadInput, match="divide by 100"):
        ratecube.calibrate({"ARS": history * 100})
