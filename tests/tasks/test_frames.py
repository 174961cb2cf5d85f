"""A DataFrame as a currency's history or curve."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from irmodels.errors import BadInput
from storage.store.step_cache import StepCache
from tasks.ingest.history import read_history
from tasks.plan import calibrate_all, ingest_all
from tasks.publish import resolved_run_file
from tasks.run_file.schema import RunFile
from tasks.runtime.runner import Runner, Steps
from tests.support import TENORS, made_up_history

RATES = made_up_history(dates=80) / 100


def settings_of(**currency):
    return RunFile.model_validate({"currencies": {"USD": currency}})


def plan_of(**currency):
    run, steps = settings_of(**currency), Steps(Runner(), StepCache())
    return calibrate_all(run, ingest_all(run, steps), steps)


FORMS = {
    "years": lambda f: f.rename(columns=TENORS),
    "years in text": lambda f: f.rename(columns=TENORS).rename(columns=str),
    "shuffled": lambda f: f.sample(frac=1, random_state=1).iloc[:, ::-1],
    "seconds": lambda f: f.set_axis(f.index.as_unit("s")),
    "nanoseconds, late in the day": lambda f: f.set_axis(f.index.as_unit("ns") + pd.Timedelta(hours=23)),
    "midnight in Tokyo": lambda f: f.tz_localize("Asia/Tokyo"),
    "evening in New York": lambda f: f.set_axis(f.index + pd.Timedelta(hours=22)).tz_localize("America/New_York"),
    "dates": lambda f: f.set_axis(f.index.date),
    "strings": lambda f: f.set_axis(f.index.strftime("%d/%m/%Y")),
    "integers": lambda f: f.set_axis(f.index.strftime("%Y%m%d").astype(int)),
    "periods": lambda f: f.to_period("D"),
    "a column": lambda f: f.reset_index(),
    "a last column, after a filter": lambda f: f.assign(day=f.index.astype(str)).set_axis(np.arange(80) * 3 + 20000),
    "nullable": lambda f: f.astype("Float64"),
    "objects": lambda f: f.astype(object),
    "arrow": lambda f: f.reset_index().convert_dtypes(dtype_backend="pyarrow"),
    "pivoted": lambda f: f.stack().rename("rate").rename_axis(["d", "t"]).reset_index().pivot(index="d", columns="t"),
    "calendar days": lambda f: f.asfreq("D"),
    "an empty tenor": lambda f: f.assign(**{"7Y": None}),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_form_of_a_frame_is_the_same_input(form):
    frame = settings_of(history=FORMS[form](RATES)).currencies["USD"].history.frame
    assert frame.quotes.dates.tolist() == list(RATES.index.date) and (frame.quotes.values == RATES.values).all()
    assert frame.quotes.tenors.tolist() == list(TENORS.values())
    assert frame == settings_of(history=RATES).currencies["USD"].history.frame


def test_a_month_stands_for_its_last_day():
    monthly = made_up_history(dates=40, frequency="ME") / 100
    assert settings_of(history=monthly.to_period("M")) == settings_of(history=monthly)


def with_cell(value):
    frame = RATES.astype(object)
    frame.iloc[40, 2] = value
    return frame


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (RATES * 100, "divide by 100"),
        (RATES * 100 - 2.9, "divide by 100"),
        (RATES * 20 - 0.4, "divide by 100"),
        (RATES * 1e4, "divide by 100"),
        (pd.concat([RATES, RATES[-1:]]), "several rows for 2024-12-31"),
        (RATES.set_axis(pd.date_range("2024-01-01", periods=80, freq="h")), "one row a day"),
        (RATES.assign(**{"12M": 0.03}), "'1Y' and '12M' are the same tenor"),
        (RATES.assign(spread=0.01), "'spread' is no tenor"),
        (RATES.assign(**{"7Y7Y": 0.01}), "'7Y7Y' is no tenor"),
        (RATES.set_axis(range(6), axis=1), "'0' is no tenor"),
        (RATES.set_axis([3, 12, 24, 60, 120, 180], axis=1), "look like months"),
        (RATES.reset_index(drop=True), "needs dates"),
        (RATES.T, "frame.T"),
        (RATES.set_axis([pd.NaT, *RATES.index[1:]]), "no date in row 1"),
        (RATES[:0], "is empty"),
        (RATES * np.nan, "nothing but NaN"),
        (RATES > 0, "not all numbers"),
        (with_cell("closed"), "'2Y' is not all numbers"),
        (with_cell(np.inf), "infinite"),
        (with_cell(-0.5), "2Y, 2024-11-06: '-0.5' would be a rate of -50%"),
        (pd.concat({"USD": RATES, "EUR": RATES}, axis=1), "several levels"),
        ({"frame": RATES, "sheet": "a"}, "describes a file"),
        ({"frame": "DataFrame sha256:00"}, "only the digest"),
    ],
)
def test_nonsense_is_refused(frame, message):
    with pytest.raises(ValidationError, match=message):
        settings_of(history=frame)


def test_high_rates_are_doubted_until_their_units_are_given():
    assert "divide by 100" in plan_of(history=RATES + 0.4).findings.warnings[0]
    believed = plan_of(history={"frame": RATES + 1.1, "units": "decimal"})
    assert believed.data.markets["USD"].curve.rates.min() > 1.1 and not believed.data.findings.warnings


def test_a_row_is_a_curve():
    row = RATES.iloc[-1] + 0.001
    for curve in (row, row.to_frame().T, row.rename(None), pd.DataFrame([row.to_dict()]), RATES + 0.001):
        market = plan_of(history=RATES, curve=curve).data.markets["USD"]
        assert (market.curve.rates == row.values).all() and str(market.as_of) == "2024-12-31"


def test_a_frame_is_copied_fingerprinted_by_its_values_and_stored_as_a_digest():
    frame = RATES.copy()
    plan = plan_of(history=frame)
    frame.iloc[10, 1] += 1e-9
    assert plan.fingerprint == plan_of(history=RATES[::-1]).fingerprint != plan_of(history=frame).fingerprint
    assert pickle.loads(pickle.dumps(plan.run)) == settings_of(history=RATES)
    stored = json.loads(json.dumps(resolved_run_file(plan)))["currencies"]["USD"]["history"]
    [digest] = plan.data.hashes.values()
    assert stored["frame"] == f"DataFrame sha256:{digest}" and "path" not in stored


@pytest.mark.parametrize(
    "keys", [{"kind": "par"}, {"kind": "zero", "compounding": "annual", "start": "2024-01-01"}, {"kind": "zero"}]
)
def test_read_history_calibrates_as_the_file_does(tmp_path, keys):
    quotes = made_up_history(dates=400).assign(Long=4.0)
    quotes.iloc[:150, 0] = quotes.iloc[200:220, 3] = np.nan
    quotes.to_csv(path := tmp_path / "usd.csv")
    frame, warnings = read_history(path, **keys)
    assert frame.columns.tolist() == list(TENORS.values()) and "'Long'" in warnings[0]
    from_file, in_memory = (plan_of(history=source).currencies[0] for source in ({"path": str(path), **keys}, frame))
    assert in_memory.calibration.parameters == from_file.calibration.parameters
    assert in_memory.market.curve.rates == pytest.approx(from_file.market.curve.rates, abs=1e-14)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "kind='zero'"),
        ({"kind": "zero", "unit": "bp"}, "unit: unknown key.*units"),
        ({"kind": "spot"}, "kind: .*par"),
    ],
)
def test_read_history_refuses_bad_keys_in_one_line(keys, message):
    with pytest.raises(BadInput, match=message):
        read_history("rates.csv", **keys)
