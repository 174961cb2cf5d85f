"""Option quotes in a run: selected, weighted, projected, and reported one by one."""

import numpy as np
import pytest
import QuantLib as ql
from scipy.optimize import brentq

from irmodels.errors import BadInput
from tests.plans import check_of, plan_of
from tests.support import run_directly

GRID = "Normal volatility (bp),1Y,2Y,3Y,4Y\n1Y,95,92,89,86\n2Y,93,90,87,84\n3Y,91,88,85,82\n4Y,89,86,83,80\n"
CAPS = "maturity,strike,normal vol (bp)\n2Y,ATM,80\n5Y,ATM,85\n5Y,3%,88\n"


def with_quotes(folder, text, key="swaptions", name="hull_white", index_rate=0.025, **source):
    (folder / "quotes.csv").write_text(text)
    currency = {
        "curve": {"flat": 0.02},
        "secondary": {"6M": {"curve": {"flat": index_rate}}, "AA": {"mode": "ratio", "curve": {"flat": 0.03}}},
        "model": {"name": name, key: {"path": "quotes.csv", **source}},
    }
    simulation = {"paths": 256, "times": ["1Y"], "tenors": ["1Y", "5Y"]}
    return {"as_of": "2024-12-31", "simulation": simulation, "currencies": {"EUR": currency}}


def quotes_of(folder, *arguments, **keys):
    plan = plan_of(folder, with_quotes(folder, *arguments, **keys))
    return plan.fit_of(plan.currencies[0]).quotes


@pytest.mark.parametrize(
    ("keys", "terms"),
    [
        ({"coterminal": "5Y"}, [(1, 4), (2, 3), (3, 2), (4, 1)]),
        ({"coterminal": "5Y", "expiries": ["24M", 3]}, [(2, 3), (3, 2)]),
        ({"expiries": "4Y", "tenors": ["1Y", "4Y"], "strikes": "atm"}, [(4, 1), (4, 4)]),
    ],
)
def test_quotes_are_selected(tmp_path, keys, terms):
    assert [(quote.expiry, quote.tenor) for quote in quotes_of(tmp_path, GRID, **keys)] == terms


def test_weights_come_from_the_file_or_the_run_file_and_the_summary_has_every_quote(tmp_path):
    rows = "expiry,tenor,normal vol (bp),weight\n1Y,5Y,60,{}\n5Y,5Y,90,\n"
    finished = run_directly(tmp_path, with_quotes(tmp_path, rows.format(0), name="ho_lee"))
    first, second = finished.summary["currencies"]["EUR"]["fit"]["quotes"]
    assert (first["weight"], first["quoted"], second["weight"]) == (0, 0.006, 1) and "Weight" in finished.report
    assert second["model"] == pytest.approx(0.009) and finished.check("swaption_fit")["value"] < 1e-8
    assert second["forward"] == second["strike"] == pytest.approx(np.expm1(0.02))
    weights = [{"tenor": "5Y", "weight": 0}, {"expiry": "1Y", "weight": 2}]
    assert quotes_of(tmp_path, rows.format(0), name="ho_lee", weights=weights)[0].model == pytest.approx(0.006)


def test_an_index_projects_the_forwards_and_is_part_of_the_fingerprint(tmp_path):
    settings = [with_quotes(tmp_path, CAPS, "caps", index_rate=rate, index="6M", period="6M") for rate in (0.025, 0.03)]
    plans = [plan_of(tmp_path, variant) for variant in settings]
    assert plans[0].fit_of(plans[0].currencies[0]).quotes[0].forward == pytest.approx(2 * np.expm1(0.025 / 2))
    assert plans[0].fingerprint != plans[1].fingerprint and check_of(plans[0], "cap_fit").status == "pass"


@pytest.mark.parametrize(
    ("header", "keys", "instrument"),
    [
        ("maturity,normal vol (bp)", {}, "cap"),
        ("Cap tenor,normal vol (bp)", {}, "cap"),
        ("Term,normal vol (bp)", {}, "cap"),
        ("expiry,flat normal vol (bp)", {}, "cap"),
        ("expiry,normal vol (bp)", {}, "caplet"),
        ("expiry,caplet normal vol (bp)", {}, "caplet"),
        ("expiry,cap normal vol (bp)", {"volatilities": "flat"}, "cap"),
    ],
)
def test_a_file_says_whether_it_holds_caps_or_caplets(tmp_path, header, keys, instrument):
    [quote] = quotes_of(tmp_path, f"{header}\n3Y,80\n", "caps", "ho_lee", **keys)
    assert (quote.instrument, quote.expiry, quote.tenor) == (instrument, 3, 0.25)
    assert quote.model == pytest.approx(0.008)


def test_the_market_model_selects_and_weights_its_caplets(tmp_path):
    rows = "expiry,normal vol (bp)\n1Y,74\n2Y,85\n3Y,88\n4Y,200\n5Y,89\n7Y,300\n"
    keys = {"expiries": [1, 2, 3, 4, 5], "weights": [{"expiry": 4, "weight": 0}]}
    errors = {
        quote.expiry: abs(quote.model / quote.quoted - 1) for quote in quotes_of(tmp_path, rows, "caps", "lmm", **keys)
    }
    assert errors.pop(4) > 0.5 and list(errors) == [1, 2, 3, 5] and max(errors.values()) < 0.01


ABCD = {"a": 0.03, "b": 0.08, "c": 0.6, "d": 0.12}


def flat_caps_from_quantlib(displacement):
    """Return a file of the normal flat volatilities of a market model with ABCD, on a flat curve of 2%."""
    abcd = ql.AbcdFunction(*ABCD.values())
    forward = 4 * np.expm1(0.02 / 4)

    def flat_volatility(maturity, strike):
        fixings = np.arange(1, 4 * maturity) / 4
        discounts = np.exp(-0.02 * (fixings + 0.25))
        deviations = [abcd.variance(0, fixing, fixing) ** 0.5 for fixing in fixings]
        price = discounts @ [ql.blackFormula(ql.Option.Call, strike, forward, s, 1, displacement) for s in deviations]

        def excess(volatility):
            caplets = [ql.bachelierBlackFormula(ql.Option.Call, strike, forward, volatility * t**0.5) for t in fixings]
            return discounts @ caplets - price

        return brentq(excess, 1e-5, 0.1, xtol=1e-15)

    contracts = [(1, 0.02), (2, 0.025), (3, 0.015), (5, 0.02), (7, 0.03), (10, 0.02)]
    rows = [f"{maturity}Y,{strike},{flat_volatility(maturity, strike)}" for maturity, strike in contracts]
    return "\n".join(["maturity,strike,normal_vol", *rows])


@pytest.mark.parametrize("displacement", [0.03, {"gamma": 0.4}], ids=str)
def test_flat_caps_give_back_the_market_models_volatility(tmp_path, displacement):
    shift = displacement if isinstance(displacement, float) else 4 * np.expm1(0.02 / 4) * 0.6 / 0.4
    settings = with_quotes(tmp_path, flat_caps_from_quantlib(shift), "caps", "lmm", units="decimal")
    settings["currencies"]["EUR"]["model"]["displacement"] = displacement
    plan = plan_of(tmp_path, settings)
    fitted = plan.currencies[0].calibration.parameters
    assert {name: fitted[name] for name in ABCD} == pytest.approx(ABCD, abs=1e-5)
    assert {quote.instrument for quote in plan.fit_of(plan.currencies[0]).quotes} == {"cap"}
    assert check_of(plan, "caplet_fit").value < 1e-6


@pytest.mark.parametrize(
    ("name", "parameters", "check"),
    [
        ("ho_lee", {"sigma": 0.008}, "cap_fit"),
        ("lmm", {"a": 0, "b": 0, "c": 1, "d": 0.002, "rho_inf": 0.4, "zeta": 0.8, "displacement": 4}, "caplet_fit"),
    ],
)
@pytest.mark.parametrize("heading", ["expiry", "maturity"])
def test_every_model_grades_the_weighted_root_mean_square_error(tmp_path, name, parameters, check, heading):
    """Both models give every caplet a normal volatility of 80 bp, times one plus a period's interest."""
    rows = f"{heading},normal vol (bp),weight\n1Y,100,1\n2Y,80.4,3\n3Y,20,0\n"
    settings = with_quotes(tmp_path, rows, "caps", name)
    settings["currencies"]["EUR"]["model"]["parameters"] = parameters
    graded = check_of(plan_of(tmp_path, settings), check)
    assert graded.value == pytest.approx(0.196 / 2, rel=1e-3) and graded.status == "pass"
    assert "The worst is 1Y on 3M: 80.4 bp against 100.0 bp" in graded.detail


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (GRID, {"coterminal": "20Y"}, r"EUR: coterminal: .* add up to 20Y. Those with the most quotes are 5Y \(4\)"),
        (GRID, {"expiries": ["7Y"]}, "has the expiry 7Y. Choose from: 1Y, 2Y"),
        (GRID, {"strikes": [0.02]}, "has the strike 0.02. Choose from: ATM"),
        (GRID, {"weights": [{"expiry": "9Y", "weight": 2}]}, "no selected quote .* has expiry 9Y"),
        (GRID, {"weights": [{"weight": 2}]}, "add expiry, tenor or both"),
        (GRID, {"tenors": "1Y", "weights": [{"tenor": 1, "weight": 0}]}, "every quote .* has the weight 0"),
        (GRID, {"index": "3M"}, "no secondary curve of this currency"),
        (GRID, {"index": "AA"}, "ratio curve"),
        ("expiry,tenor,normal vol (bp),weight\n1Y,5Y,60,-1\n", {}, "weight of 0 or more"),
        ("expiry,cap normal vol (bp)\n3Y,80\n", {"key": "caps"}, "does not say whether each volatility"),
        ("expiry,flat normal vol (bp)\n3Y,80\n", {"key": "caps", "volatilities": "caplet"}, "speaks of flat"),
        (CAPS, {"key": "caps", "name": "lmm", "index": "6M"}, "takes no index"),
        (CAPS, {"key": "caps", "name": "lmm", "period": "6M"}, "period is 6M, and the model's rates are for 3M"),
        (CAPS + "2Y,ATM,81\n", {"key": "caps"}, "already quoted"),
        (CAPS + "3M,ATM,81\n", {"key": "caps"}, "two or more whole periods"),
    ],
)
def test_bad_choices_are_refused(tmp_path, text, keys, message):
    with pytest.raises(BadInput, match=message):
        quotes_of(tmp_path, text, **keys)


def with_fx(**fx):
    def currency(rate):
        return {"curve": {"flat": rate}, "model": {"name": "ho_lee", "parameters": {"sigma": 0.005}}}

    currencies = {"EUR": currency(0.01), "USD": {**currency(0.02), "fx": fx}}
    return {"as_of": "2015-06-30", "base_currency": "EUR", "simulation": {"times": ["1Y"]}, "currencies": currencies}


def test_fixed_pieces_of_an_fx_volatility_hold_and_later_options_are_fitted(tmp_path):
    (tmp_path / "options.csv").write_text("expiry,volatility\n1Y,10%\n2Y,11%\n5Y,12%\n")
    plan = plan_of(tmp_path, with_fx(options="options.csv", fixed={"spot": 0.9, "sigma": {"1Y": 0.08}}))
    quotes = plan.fit_of(plan.currencies[1]).quotes
    assert plan.joint.fx["USD"]["spot"] == 0.9 and plan.joint.fx["USD"]["sigma"]["1Y"] == 0.08
    assert [quote.weight for quote in quotes] == [0, 1, 1] and [quote.model for quote in quotes[1:]] == pytest.approx(
        [0.11, 0.12]
    )


@pytest.mark.parametrize("last", [1.1189, 1.0004, 135.2])
def test_the_summarys_fx_pastes_back_whichever_way_the_block_quotes(tmp_path, last):
    days = np.datetime64("2015-06-30") - np.arange(40)[::-1]
    rates = (last * np.exp(0.005 * np.sin(np.arange(-39, 1)))).round(4)
    (tmp_path / "fx.csv").write_text("\n".join(["date,USD", *map("{},{}".format, days, rates)]))
    for block in ({"path": "fx.csv", "quote": "per_base"}, {"spot": last, "sigma": 0.1, "quote": "per_base"}):
        given = plan_of(tmp_path, with_fx(**block)).joint.fx["USD"]
        pasted = plan_of(tmp_path, with_fx(**{**block, **given}))
        assert given["spot"] == pasted.economy.spot(1) == 1 / last and not any(
            "spot" in w for w in pasted.findings.warnings
        )
    bare = plan_of(tmp_path, with_fx(path="fx.csv", quote="per_base", spot=1 / last, sigma=0.1))
    assert bare.economy.spot(1) == 1 / last and "read in base units" in " ".join(bare.findings.warnings)
    assert plan_of(tmp_path, with_fx(path="fx.csv", quote="per_base", spot=last)).economy.spot(1) == 1 / last
