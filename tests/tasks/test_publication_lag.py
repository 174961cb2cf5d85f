"""A source that is always published late may trail the day by that much, and by no more."""

import pytest

from irmodels.errors import MissingData
from storage.store.step_cache import StepCache
from tasks.plan import ingest_all
from tasks.run_file.loading import load_run_file
from tasks.runtime.runner import Runner, Steps
from tests.support import made_up_history, small_run, write_run_file

SOURCES = {
    "history": lambda keys: {"history": {"path": "late.csv", "kind": "zero", **keys}},
    "curve": lambda keys: {"curve": {"path": "late.csv", "kind": "zero", **keys}},
    "secondary": lambda keys: {"secondary": {"EUR6M": {"curve": {"path": "late.csv", "kind": "zero", **keys}}}},
    "fx": lambda keys: {"fx": {"path": "late-fx.csv", "quote": "in_base", "calendar": "TARGET", **keys}},
}


def ingested(folder, source, as_of, last_row, **keys):
    """Ingest as a scheduled run does, with one of EUR's sources ending on `last_row`."""
    settings = small_run(folder, ["USD", "EUR"]) | {"as_of": as_of, "max_stale_days": 0}
    settings["currencies"]["EUR"] |= SOURCES[source](keys)
    if source == "fx":
        settings["base_currency"] = "USD"
    late = made_up_history(1)[:last_row]
    late.to_csv(folder / "late.csv")
    (late["10Y"] / 3).rename("EUR").to_csv(folder / "late-fx.csv")
    return ingest_all(load_run_file(str(write_run_file(folder, settings))), Steps(Runner(), StepCache()))


@pytest.mark.parametrize("source", SOURCES)
def test_a_source_may_trail_by_its_lag_in_business_days(tmp_path, source):
    after_easter = "2024-04-02"
    warnings = ingested(tmp_path, source, after_easter, "2024-03-28", publication_lag=1).findings.warnings
    assert any("the values of 2024-03-28 stand for those of 2024-04-02" in warning for warning in warnings)
    with pytest.raises(MissingData, match="allows 0 beyond the publication_lag of 1"):
        ingested(tmp_path, source, after_easter, "2024-03-27", publication_lag=1)
    with pytest.raises(MissingData, match="set publication_lag"):
        ingested(tmp_path, source, after_easter, "2024-03-28")


def test_a_row_that_has_come_is_used_whatever_the_lag(tmp_path):
    lagged = ingested(tmp_path, "history", "2024-04-03", "2024-04-05", publication_lag=2)
    prompt = ingested(tmp_path, "history", "2024-04-03", "2024-04-03")
    assert lagged.markets["EUR"].fingerprint == prompt.markets["EUR"].fingerprint


def test_a_lag_of_one_source_excuses_no_other(tmp_path):
    with pytest.raises(MissingData, match="USD: there are no data"):
        ingested(tmp_path, "history", "2025-01-02", "2024-12-31", publication_lag=1)
