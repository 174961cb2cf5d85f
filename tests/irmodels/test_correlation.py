import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag

from irmodels.stats.correlation import (
    ShockSeries,
    cholesky_factor,
    cross_correlation,
    nearest_correlation,
    to_correlation,
)

DATES = pd.bdate_range("2000-01-03", periods=5000).values.astype("datetime64[D]")


def test_weekly_changes_see_through_different_closing_hours():
    walk = np.random.default_rng(2).normal(size=(10_000, 1)).cumsum(axis=0)
    tokyo, new_york = ShockSeries(DATES, walk[0::2]), ShockSeries(DATES, walk[1::2])
    weekly, count = cross_correlation(tokyo, new_york)
    # Half a day's lag leaves 4.5 of 5 days in common; daily changes would share only half.
    assert weekly.item() == pytest.approx(0.9, abs=4 * (1 - 0.9**2) / np.sqrt(count))


def test_monthly_data_are_matched_with_daily_data_by_month():
    walk = pd.DataFrame(np.random.default_rng(3).normal(size=5000).cumsum(), DATES)
    monthly = walk.resample("ME").last()
    ends = ShockSeries(monthly.index.values.astype("datetime64[D]"), monthly.values)
    correlation, count = cross_correlation(ShockSeries(DATES, walk.values), ends)
    assert correlation.item() == pytest.approx(1)
    assert count > 100


def test_repair_finds_the_nearest_matrix_of_highams_example():
    nearest = nearest_correlation(np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]]), [1, 1, 1])
    assert nearest[np.triu_indices(3, 1)] == pytest.approx([0.7607, 0.1573, 0.7607], abs=1e-4)


@given(st.integers(0, 10**6))
def test_repair_gives_a_valid_matrix_and_keeps_each_models_own_block(seed):
    random = np.random.default_rng(seed)
    blocks = [to_correlation(np.cov(random.normal(size=(size, 4))).reshape(size, size)) for size in (3, 2, 1)]
    in_block = block_diag(*(np.ones_like(block) for block in blocks)) > 0
    cross = random.uniform(-1, 1, (6, 6))
    matrix = np.where(in_block, block_diag(*blocks), (cross + cross.T) / 2)
    repaired = nearest_correlation(matrix, [3, 2, 1])
    assert np.linalg.eigvalsh(repaired)[0] > -1e-9
    assert np.array_equal(repaired[in_block], matrix[in_block])


def test_the_root_of_a_singular_matrix_has_as_many_columns_as_its_rank():
    factor = np.random.default_rng(4).normal(size=(6, 2)) * np.logspace(-6, 0, 6)[:, None]
    root = cholesky_factor(factor @ factor.T)
    assert root.shape == (6, 2)
    assert root @ root.T == pytest.approx(factor @ factor.T, rel=1e-10)
