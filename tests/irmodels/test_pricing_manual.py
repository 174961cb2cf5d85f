import re

from tests.support import ROOT


def test_the_manuals_code_runs_and_its_two_prices_agree(capsys):
    page = (ROOT / "docs" / "pricing.md").read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    simulated, error, exact = map(float, capsys.readouterr().out.split())
    assert abs(simulated - exact) < 4 * error < exact / 100
