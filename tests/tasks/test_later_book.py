"""A past day's exposure warns if its book may be a later day's."""

import json
import os
import shutil
from datetime import datetime

import pytest

from storage.io.fetch import fetch
from storage.io.locations import Location
from storage.store.exposure_output import ExposureOutput, input_entry
from tasks.changes.later_book import later_book_warnings
from tests.days import expose, make_day, write_book

THURSDAY, FRIDAY, MONDAY, TUESDAY = "2025-01-09", "2025-01-10", "2025-01-13", "2025-01-14"


def set_written(file, day, hour=17):
    moment = datetime.fromisoformat(day).replace(hour=hour).timestamp()
    os.utime(file, (moment, moment))


class Desk:
    """A file of the book that is written anew each day, and the records of the exposures that read it."""

    def __init__(self, folder, option="trades", name="book.csv"):
        self.folder = folder
        self.option = option
        self.file = folder / name

    def deliver(self, day, hour=17, content=None):
        self.file.write_text(content or day)
        set_written(self.file, day, hour)

    def value(self, day, out="{day}/exposure"):
        """Publish the record of a day's exposure, and return its warnings as one text."""
        exposure = ExposureOutput(Location.at(str(self.folder / "cubes" / out.format(day=day))))
        inputs = {self.option: [input_entry(file) for file in fetch(str(self.file))]}
        facts = {"as_of": day, "cube": {"output": str(self.folder)}, "inputs": inputs, "options": {}}
        facts["warnings"] = later_book_warnings(facts, exposure.location)
        with exposure.lock.held() as ticket:
            exposure.publish({}, facts, [], ticket)
        return " ".join(facts["warnings"])

    def evenings(self, *days, content=None):
        for day in days:
            self.deliver(day, content=content)
            assert not self.value(day)


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


@pytest.mark.parametrize("option", ["trades", "netting"])
def test_a_rerun_on_a_later_book_warns_however_often_it_is_repeated(tmp_path, option):
    desk = Desk(tmp_path, option)
    desk.evenings(THURSDAY, FRIDAY)
    warning = desk.value(THURSDAY)
    assert f"The {option} file {desk.file} may be a later day's. It has changed since" in warning
    assert desk.value(THURSDAY) == warning
    assert not desk.value(FRIDAY)


def test_a_filled_day_warns_if_a_later_one_has_read_the_file(desk):
    desk.evenings(THURSDAY)
    desk.deliver(MONDAY, hour=9)
    assert not desk.value(MONDAY)
    assert f"already served for {MONDAY}" in desk.value(FRIDAY)


def test_days_that_are_filled_in_order_after_an_outage_warn_up_to_the_books_own(desk):
    desk.evenings(THURSDAY)
    desk.deliver(TUESDAY)
    assert f"last written on {TUESDAY}" in desk.value(FRIDAY)
    assert f"last written on {TUESDAY}" in desk.value(MONDAY)
    assert not desk.value(TUESDAY)


def test_fridays_book_may_come_on_monday_morning(desk):
    desk.deliver(MONDAY, hour=6)
    assert not desk.value(FRIDAY)


def test_a_book_that_has_not_changed_is_right_for_every_day(desk):
    desk.evenings(THURSDAY, TUESDAY, content="the same trades")
    assert not desk.value(FRIDAY) and not desk.value(THURSDAY)


@pytest.mark.parametrize("name", [f"book-{THURSDAY}.csv", "book_20250109.csv"])
def test_a_file_that_is_named_after_the_day_clears_the_doubt_and_may_be_corrected(desk, tmp_path, name):
    desk.evenings(THURSDAY, FRIDAY)
    assert desk.value(THURSDAY)
    dated = Desk(tmp_path, name=name)
    for day in (MONDAY, TUESDAY):
        dated.deliver(day)
        assert not dated.value(THURSDAY)


def test_a_trial_outside_the_days_folders_may_use_any_book(desk):
    desk.deliver(TUESDAY)
    assert not desk.value(THURSDAY, out="ad-hoc/exposure")


def test_the_warning_opens_the_report_and_is_recorded(tmp_path):
    day = make_day(tmp_path, "cubes/2025-01-15").folder
    set_written(trades := write_book(tmp_path / "trades.csv"), "2025-01-17")
    shutil.copytree(day, tmp_path / "cubes/2025-01-16")  # a day without exposure tells nothing
    ended = expose(day, trades, day / "exposure", "--previous", day.parent)

    sign = "It was last written on 2025-01-17."
    report = (day / "exposure/exposure.html").read_text("utf-8")
    assert ended.status == 0 and sign in ended.err
    assert report.index(sign) < report.index("Effective EPE")
    assert any(sign in warning for warning in json.loads((day / "exposure/exposure.json").read_text())["warnings"])
