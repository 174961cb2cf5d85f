"""The manual's recipe for the NAIC's criteria, on the US Treasury's file."""

import re

import pytest

from tests.support import ROOT, run_directly

pytestmark = pytest.mark.system


@pytest.mark.parametrize(
    ("as_of", "untested"),
    [("2020-12-31", {"naic_T5_10_years", "naic_T5_30_years"}), ("2023-10-16", {"naic_T4_10_years"})],
)
def test_the_recipe_meets_every_criterion_that_applies_to_its_start(shared, tmp_path, as_of, untested):
    page = (ROOT / "docs/models/adaptive.md").read_text("utf-8")
    [recipe] = [block for block in re.findall(r"```yaml\n(.*?)```", page, re.DOTALL) if "criteria: naic" in block]
    (tmp_path / "run.yaml").write_text(recipe)
    history = shared / "data/us_treasury/yield-curve-rates-1990-2024.csv"
    overrides = [f"currencies.USD.history.path={history}", f"as_of={as_of}", "backtest=false"]

    finished = run_directly(tmp_path, tmp_path / "run.yaml", overrides=overrides)
    not_passed = {criterion["name"] for criterion in finished.summary["criteria"] if criterion["status"] != "pass"}
    assert not_passed == untested and not finished.failures
