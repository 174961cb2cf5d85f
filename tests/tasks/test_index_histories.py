"""The histories that users bring for an index: how their levels are dated, and what is said of faulty ones."""

import numpy as np
import pandas as pd
import pytest

import ratecube
from ratecube import BadInput
from tests.indices import equity, index, prices, rates

USD = rates(years=5)
DAILY = equity(pd.bdate_range(end=USD.index[-1], periods=800), sigma=0.1)
QUARTERLY = prices().iloc[2::3].to_period("Q")


def fit_of(kind, history, **keys):
    return ratecube.calibrate({"USD": USD}, "pca_ou", indices={"X": index(kind, history=history, **keys)})


def estimates(kind, history):
    return np.hstack(list(fit_of(kind, history).indices["X"].values()))


def warnings_of(kind, history):
    return " ".join(warning for warning in fit_of(kind, history).warnings if warning.startswith("X:"))


def write_rows(path, heading, rows):
    path.write_text("\n".join([heading, *(f"{label},{level!r}" for label, level in rows)]))
    return str(path)


def test_a_quarter_ends_with_its_last_month_however_it_is_named(tmp_path):
    expected = estimates("inflation", QUARTERLY.to_timestamp(how="end"))
    histories = [QUARTERLY, QUARTERLY.to_timestamp(how="start"), QUARTERLY.rename(str)]
    for number, spelling in enumerate(["%YQ%q", "%Y Q%q", "Q%q %Y"]):
        rows = [(quarter.strftime(spelling), level) for quarter, level in QUARTERLY.items()]
        histories.append(write_rows(tmp_path / f"{number}.csv", "Quarter,CPI", rows))
    rows = [(f"17/01/25 11:00:00,I15,{quarter.strftime('%Y-Q%q')}", level) for quarter, level in QUARTERLY.items()]
    histories.append(write_rows(tmp_path / "eurostat.csv", "LAST UPDATE,unit,TIME_PERIOD,OBS_VALUE", rows))
    for history in histories:
        assert estimates("inflation", history) == pytest.approx(expected)

    window = {"frame": QUARTERLY.to_timestamp(how="start"), "end": "2023-04-01"}
    assert estimates("inflation", window) == pytest.approx(estimates("inflation", QUARTERLY[:"2023Q2"]))


def test_averages_of_years_and_quarters_above_the_months_are_left_out(tmp_path):
    monthly = prices()
    rows = list(monthly.groupby(monthly.index.year).mean().items())
    rows += [(quarter.strftime("%Y Q%q"), level) for quarter, level in QUARTERLY.items()]
    rows += [(f"{month:%Y %b}".upper(), level) for month, level in monthly.items()]
    path = write_rows(tmp_path / "ons.csv", "Title,CPI INDEX 00: ALL ITEMS\nCDID,D7BT", rows)
    assert estimates("inflation", path) == pytest.approx(estimates("inflation", monthly))


def test_months_dated_by_their_first_days_keep_their_correlation_despite_a_last_row_of_the_download_day():
    weekly = equity(USD.index, along=USD["10Y"].to_numpy(), correlation=0.9)
    monthly = weekly.resample("MS").last()
    download_day = pd.Series([weekly.iloc[-1]], [pd.Timestamp("2024-12-27")])
    with_last_row = fit_of("equity", pd.concat([monthly, download_day]))
    assert np.array(with_last_row.correlation) == pytest.approx(np.array(fit_of("equity", monthly).correlation))


def scaled_at_end(levels, count, factor):
    return levels * np.where(np.arange(len(levels)) < len(levels) - count, 1, factor)


@pytest.mark.parametrize(
    ("kind", "history", "message"),
    [
        ("equity", scaled_at_end(DAILY, 100, 2 / 3), "may have been split on 2024-08-14"),
        ("equity", DAILY.iloc[:-30].reindex(DAILY.index).ffill(), "carried forward"),
        ("equity", (DAILY / DAILY.shift()).dropna(), "multiply them into levels"),
        ("equity", DAILY.resample("W-MON").last().iloc[:-1], "dated on Mondays"),
        ("inflation", scaled_at_end(prices(), 8, 0.97), "fall suddenly in 2024-05"),
    ],
)
def test_a_history_that_would_mislead_gets_a_warning(kind, history, message):
    assert message in warnings_of(kind, history)


def test_sound_histories_get_no_warning():
    january_sales = np.where(prices().index.month == 1, 0.92, 1)
    assert not warnings_of("equity", DAILY.asfreq("D").ffill())
    assert not warnings_of("inflation", prices(inflation=0).round(1))
    assert not warnings_of("inflation", prices(inflation=0.47, noise=0.01))
    assert "suddenly" not in warnings_of("inflation", prices() * january_sales)


@pytest.mark.parametrize(
    ("kind", "history", "keys", "message"),
    [
        ("inflation", scaled_at_end(prices(), 8, 1 / 1.2), {}, "falls by 16% in 2024-05, so it seems .* rebased"),
        ("inflation", scaled_at_end(prices(0.47, noise=0.01), 40, 0.2), {}, "rebased"),
        ("inflation", prices(inflation=1.2), {}, "trend comes out at 120% a year"),
        ("equity", DAILY, {"sigma_today": 0}, "both be 0"),
        ("equity", DAILY, {"sigma": 0, "sigma_today": 0.2}, "both be 0"),
    ],
)
def test_what_the_models_cannot_take_is_refused(kind, history, keys, message):
    with pytest.raises(BadInput, match=message):
        fit_of(kind, history, **keys)


@pytest.mark.parametrize("quoted", [0.45, 45])
def test_an_equitys_options_may_be_far_more_volatile_than_an_exchange_rates(tmp_path, quoted):
    path = write_rows(tmp_path / "options.csv", "expiry,volatility", [("1Y", quoted), ("2Y", quoted)])
    still_rates = {"curve": {"flat": 0.03}, "model": {"name": "hull_white", "parameters": {"kappa": 0.1, "sigma": 0}}}
    fit = ratecube.calibrate({"USD": still_rates}, as_of="2024-12-30", indices={"X": index("equity", options=path)})
    assert list(fit.indices["X"]["sigma"].values()) == pytest.approx([0.45, 0.45])


@pytest.mark.parametrize(("keys", "is_warned"), [({}, True), ({"drift": "rates"}, False), ({"sigma": 0.05}, False)])
def test_a_pegged_currency_is_told_that_its_peg_is_not_kept(keys, is_warned):
    pegged = {"history": rates(1, years=5), "fx": {"spot": 0.128, "sigma": 0.005} | keys}
    fit = ratecube.calibrate({"USD": USD, "HKD": pegged}, "pca_ou", base_currency="USD")
    assert any("suggests a peg" in warning for warning in fit.warnings) == is_warned
