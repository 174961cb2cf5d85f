from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from irmodels.calendars import market_calendar
from irmodels.conventions.clock import Clock, dates_of
from irmodels.conventions.schedules import DateRules

GRIDS = {
    "monthly": np.arange(361) / 12,
    "yearly": np.arange(31.0),
    "weekly": np.arange(1500) * 7 / 365,
    "daily": np.arange(400) / 365,
    "mixed": np.array([0, 1 / 365, 14 / 365, 1 / 12, 0.3, 1, 10.1, 20]),
    "hourly": np.arange(100) / 365 / 24,
}


@given(st.dates(date(2000, 1, 1), date(2040, 1, 1)), st.sampled_from(list(GRIDS)))
def test_one_rising_map_gives_each_of_the_cubes_dates_its_time(today, grid):
    dates, times = dates_of(today, GRIDS[grid]), GRIDS[grid]
    clock = Clock.of(dates, times)
    every_day = clock.times(dates[0] + np.arange(-400, 15_000).astype("timedelta64[D]"))
    assert (np.diff(every_day) > 0).all()
    distinct, first = np.unique(dates, return_index=True)
    np.testing.assert_allclose(clock.times(distinct), times[first], atol=1e-12)
    # The weekly grid's 29 years of 365 days drift by 7.2 days, and a February by up to 2.6 more.
    assert np.abs(every_day - np.arange(-400, 15_000) / 365.25).max() < 9.8 / 365


@pytest.mark.parametrize(
    ("conventions", "dates"),
    [
        (DateRules(), "2025-01-10 2025-03-30 2025-06-30 2025-09-30"),
        (DateRules(end_of_month=True), "2025-01-10 2025-03-31 2025-06-30 2025-09-30"),
        (DateRules(stub="long_first"), "2025-01-10 2025-06-30 2025-09-30"),
        (DateRules(stub="short_last"), "2025-01-10 2025-04-10 2025-07-10 2025-09-30"),
        (DateRules(stub="long_last"), "2025-01-10 2025-04-10 2025-09-30"),
    ],
)
def test_stubs_and_month_ends(conventions, dates):
    found = conventions.unadjusted_dates(np.datetime64("2025-01-10"), np.datetime64("2025-09-30"), 0.25)
    assert " ".join(map(str, found)) == dates


def test_a_joint_calendar_is_closed_when_either_is():
    good_friday, independence_day, plain = "2025-04-18", "2025-07-04", "2025-07-07"
    is_open = {
        name: np.is_busday([good_friday, independence_day, plain], busdaycal=market_calendar(name)).tolist()
        for name in ("TARGET", "US", "target + US")
    }
    assert is_open == {"TARGET": [False, True, True], "US": [True, False, True], "target + US": [False, False, True]}
