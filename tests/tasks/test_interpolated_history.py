"""The warning about a history that was interpolated to days."""

import numpy as np
import pytest

import ratecube
from irmodels.curves.history import History
from tasks.ingest.smoothing import interpolation_warnings
from tests.plans import on_history, plan_of
from tests.support import TENORS, made_up_history


def warnings_of(frame):
    return interpolation_warnings(History(frame.index.values, np.array(list(TENORS.values())), frame.values / 100))


def interpolated(daily, every, method="linear"):
    return daily.iloc[::every].reindex(daily.index).interpolate(method).dropna()


@pytest.mark.parametrize(
    ("every", "method", "decimals"), [(21, "linear", 5), (21, "linear", 2), (21, "cubic", 5), (5, "linear", 5)]
)
def test_interpolation_is_noticed_however_it_was_done(every, method, decimals):
    assert warnings_of(interpolated(made_up_history(), every, method).round(decimals))


def test_a_run_names_the_part_that_was_interpolated(tmp_path):
    history = made_up_history()
    history.iloc[:500] = interpolated(history, 21).iloc[:500]
    warnings = plan_of(tmp_path, on_history(tmp_path, "pca_ou", history)).findings.warnings
    assert any(f"between {history.index[0]:%F} and {history.index[499]:%F}, rates keep" in text for text in warnings)


def test_quoted_histories_draw_no_warning():
    assert not any(warnings_of(made_up_history(seed, dates)) for seed in range(10) for dates in (60, 600))


@pytest.mark.system
@pytest.mark.filterwarnings("ignore::ratecube.RatecubeWarning")
@pytest.mark.parametrize(
    ("path", "kind"),
    [
        ("us_treasury/yield-curve-rates-1990-2024.csv", "par"),
        ("ecb/ecb_rfr_*y.csv", "zero"),
        ("mof_japan/jgbcme_all_2026-04.csv", "par"),
    ],
)
def test_publishers_histories_draw_no_warning(shared, path, kind):
    frame = ratecube.read_history(shared / "data" / path, kind)
    assert not interpolation_warnings(History(frame.index.values, frame.columns.values, frame.values))
