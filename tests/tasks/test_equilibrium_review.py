"""What the report says of an equilibrium model, against Vasicek's textbook formulas."""

from types import SimpleNamespace

import numpy as np
import pytest

from irmodels.curves import Curve
from irmodels.models.equilibrium import Vasicek
from tasks.models.equilibrium.review import before_simulating, spread_warnings

KAPPA, THETA, SIGMA, R0 = 0.2, 0.06, 0.02, 0.01
MODEL = Vasicek(KAPPA, THETA, SIGMA, R0)
TENORS = np.array([1.0, 5, 10])
MARKET = SimpleNamespace(currency="EUR", tenors=TENORS, times=np.arange(8.0))


def test_the_table_has_the_moments_at_the_times_in_its_headings():
    [exhibit] = before_simulating("vasicek", MODEL, MARKET, None, "risk neutral").exhibits
    [table] = exhibit.tables
    assert table.columns[1:] == ["1Y", "5Y", "7Y"]
    mean, deviation, deflator_deviation = ([float(cell.rstrip("%")) for cell in row[1:]] for row in table.rows)

    times = np.array([1, 5, 7])
    decay = np.exp(-KAPPA * times)
    assert mean == pytest.approx(100 * (THETA + (R0 - THETA) * decay), abs=0.005)
    assert deviation == pytest.approx(100 * SIGMA * np.sqrt((1 - decay**2) / (2 * KAPPA)), abs=0.005)
    integral_variance = (SIGMA / KAPPA) ** 2 * (times - 2 * (1 - decay) / KAPPA + (1 - decay**2) / (2 * KAPPA))
    assert deflator_deviation == pytest.approx(np.sqrt(np.expm1(integral_variance)), rel=0.005)


def test_the_misfit_is_the_model_less_the_market_at_the_worst_tenor():
    curve = Curve(TENORS, MODEL.initial_rates(TENORS) + np.array([-0.001, 0.003, -0.002]))
    findings = before_simulating("vasicek", MODEL, MARKET, curve, "risk neutral")
    [check] = findings.checks
    assert check.value == pytest.approx(0.003)
    assert "30.0 bp at most, at 5Y" in check.detail
    [error_line] = findings.exhibits[0].charts[1].lines
    assert list(error_line.y) == pytest.approx([0.001, -0.003, 0.002])


def test_a_far_drift_is_told_from_today_to_the_horizon():
    [*_, warning] = spread_warnings(Vasicek(KAPPA, 0.09, 0.0, R0), np.array([1e-6, 10]), horizon=100)
    assert "from 1.00% today to 9.00% after 100Y" in warning
