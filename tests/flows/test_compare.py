import json
import os
import subprocess
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from typer.testing import CliRunner

from flows.cli import app
from irmodels.errors import BadInput
from storage.market.columns import Hints
from tasks.compare.curve import read_curve
from tests.equilibrium_cases import CALM, TENORS, curve_of
from tests.support import RATECUBE, made_up_history

pytestmark = pytest.mark.system

CURVE = curve_of(CALM["vasicek2"])


def write_curve(path, heading="zero_rate_pct", values=100 * CURVE.rates):
    path.write_text(
        f"maturity_years,{heading}\n" + "".join(f"{t},{v:.10f}\n" for t, v in zip(TENORS, values, strict=False))
    )
    return str(path)


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compare")
    curve = write_curve(folder / "a&b.csv")
    result = CliRunner().invoke(
        app, ["compare", curve, "--out", str(folder / "out"), "--direct"], catch_exceptions=False
    )
    return result.stdout, folder / "out"


def test_the_figures_follow_from_the_parameters(compared):
    models = json.loads((compared[1] / "compare.json").read_text())["models"]
    assert list(models) == list(CALM)
    for name, fit in models.items():
        errors = CURVE.discount(TENORS) / replace(CALM[name], **fit["parameters"]).discount(TENORS) - 1
        assert fit["objective"] == pytest.approx((errors**2).sum(), rel=1e-3, abs=1e-15)
        assert fit["mre"] == pytest.approx(np.abs(errors).mean(), abs=1e-10)
    assert (models["vasicek2"]["status"], models["cir"]["status"]) == ("fits", "cannot fit")


def test_the_console_and_the_page_say_that_cir_cannot_fit(compared):
    printed, page = compared[0], (compared[1] / "compare.html").read_text(encoding="utf-8")
    assert next(line for line in printed.splitlines() if line.startswith("cir ")).endswith("cannot fit")
    assert "cir cannot fit: its rates are never negative" in page
    assert page.count("<figure") == 2 + 12 and "a&amp;b.csv" in page


def test_discount_factors_and_other_compounding_give_the_same_curve(tmp_path):
    factors = write_curve(tmp_path / "factors.csv", "discount_factor", CURVE.discount(TENORS))
    annual = write_curve(tmp_path / "annual.csv", values=100 * np.expm1(CURVE.rates))
    for read in (read_curve([factors], Hints(), "continuous"), read_curve([annual], Hints(), "annual")):
        assert read.curve.rates == pytest.approx(CURVE.rates, abs=1e-9)
        assert read.date is None


def test_par_yields_are_bootstrapped(tmp_path):
    # On a flat curve, every bond of a year or more has the same par yield: the rate, compounded as its coupons are.
    (path := tmp_path / "par.csv").write_text("tenor,yield_pct\n1Y,6\n2Y,6\n5Y,6\n10Y,6\n")
    assert read_curve([str(path)], Hints(), None, "par").curve.rates == pytest.approx(2 * np.log(1.03))
    path.write_text("tenor,yield_pct\n1Y,2\n2Y,6\n5Y,6\n10Y,6\n")
    curve = read_curve([str(path)], Hints(), "annual", "par").curve
    assert curve.discount([1, 2]) @ [0.06, 1.06] == pytest.approx(1)


def test_a_history_gives_its_last_curve_or_the_chosen_one(tmp_path):
    table = made_up_history(dates=30)
    table.to_csv(path := tmp_path / "history.csv")
    for day, row in ((None, -1), (date(2024, 12, 30), -2)):
        read = read_curve([str(path)], Hints("percent", date=day), "continuous")
        assert read.date == table.index[row].date()
        assert read.curve.rates == pytest.approx(table.iloc[row].to_numpy() / 100)


@pytest.mark.parametrize(
    ("points", "out", "more", "words"),
    [
        (3, "out", [], "3 tenor"),
        (9, "curve.csv/out", [], "is a file"),
        (9, "out", ["--max-sigma", "2"], "at most 1"),
        (9, "out", ["--kind", "par", "--compounding", "simple"], "pay coupons"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, points, out, more, words):
    curve = write_curve(tmp_path / "curve.csv", values=100 * CURVE.rates[:points])
    with pytest.raises(BadInput, match=words):
        CliRunner().invoke(app, ["compare", curve, "--out", str(tmp_path / out), *more], catch_exceptions=False)
    assert [path.name for path in tmp_path.iterdir()] == ["curve.csv"]


def test_the_prefect_flow_gives_the_same_figures(tmp_path, compared):
    environment = {key: value for key, value in os.environ.items() if not key.startswith("PREFECT_API")}
    command = [RATECUBE, "compare", write_curve(tmp_path / "curve.csv"), "--out", str(tmp_path / "out")]
    done = subprocess.run(command, env={**environment, "PREFECT_HOME": str(tmp_path / "prefect")}, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert b"Prefect" in done.stderr and b"Traceback" not in done.stderr
    assert (tmp_path / "out" / "compare.json").read_text() == (compared[1] / "compare.json").read_text()


def test_the_page_draws_in_a_browser_without_the_network(compared, browser):
    page, requests = browser.new_page(), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((compared[1] / "compare.html").as_uri())
    assert page.locator("svg.plot:visible").count() == 2 + 12
    assert all(url.startswith(("file:", "data:")) for url in requests)
