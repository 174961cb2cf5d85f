"""The market model's two tail checks report the highest 99% quantile of the simple rate at a fixing."""

from statistics import NormalDist

import numpy as np
import pytest

from tests.support import run_directly


def test_the_tail_checks_report_the_99_percent_quantile_of_the_last_fixing(tmp_path):
    parameters = {"a": 0, "b": 0, "c": 1, "d": 0.2, "rho_inf": 0.4, "zeta": 0.8}
    settings = {
        "as_of": "2024-12-31",
        "simulation": {"paths": 2048, "horizon": "1Y", "step": "3M", "tenors": ["3M"]},
        "currencies": {"EUR": {"curve": {"flat": 0.04}, "model": {"name": "lmm", "parameters": parameters}}},
    }
    run = run_directly(tmp_path, settings)

    # Over one year the drift moves the rate by about 0.1% of itself, so the rate is all but a lognormal martingale.
    lognormal_tail = 4 * np.expm1(0.01) * np.exp(0.2 * NormalDist().inv_cdf(0.99) - 0.2**2 / 2)
    assert run.check("quantile_alarm")["value"] == pytest.approx(lognormal_tail, rel=3e-3)

    # The check reads a histogram of these same paths, so it lies between two of their neighbouring quantiles.
    last_fixings = 4 * np.expm1(run.cube.zero_rate.isel(time=-1).values.ravel() / 4)
    low, high = np.quantile(last_fixings, [0.988, 0.992])
    assert low < run.check("simulated_tail")["value"] < high
