import re
import subprocess
import sys

from tasks.findings import Chart, Check, Exhibit, Findings, Table
from tasks.report.page import Page, render
from tasks.report.scenarios import main_fans


def page_of(**findings):
    return render(Page("Title", "warn", "Headline", Findings(**findings)))


def chart(title):
    return Chart(title=title, x_label="")


def test_only_the_checks_that_passed_are_folded_and_failures_come_first():
    checks = [
        Check(name=f"a_{status}", currency="EUR", status=status, value=1.5, limit=2, detail="")
        for status in ("pass", "warn", "fail")
    ]
    checks += [Check.not_made("unmade", currency, "No history.") for currency in ("EUR", "USD")]
    shown, folded = page_of(checks=checks, warnings=["Stale."]).split("<details>")
    assert re.findall(r"a_(?:pass|warn|fail)|Stale|unmade|No history", shown) == [
        *("a_fail", "a_warn", "Stale", "unmade", "unmade", "No history")
    ]
    assert "a_pass" in folded and "Value 1.5, limit 2" in folded


def test_a_long_table_never_folds_a_troubled_row_or_a_change():
    marks = [[{20: "fail", 25: "warn"}.get(row, "pass")] for row in range(30)]
    table = Table(columns=["Row"], rows=[[str(row)] for row in range(30)], marks=marks)
    page = page_of(exhibits=[Exhibit(section="results", title="Long", tables=[table])])
    assert re.findall(r"<tr><td[^>]*>(\d+)", page) == ["0", "1", "2", "3", "4", "5", "20", "25"]
    assert page.count('<tr class="folded">') == 22 and "All 30 rows" in page

    changes = page_of(exhibits=[Exhibit(section="changes", title="Long", tables=[table])])
    assert changes.count("<tr><td") == 30


def test_the_first_pictures_are_the_fans_of_the_10y_rate_or_the_longest_or_else_the_first_result():
    exhibits = [
        Exhibit(
            section="scenarios", title=f"{name}: fan charts", charts=[chart(f"{name} {t} zero rate") for t in tenors]
        )
        for name, tenors in (("EUR", ["3M", "10Y", "30Y"]), ("USD", ["3M", "5Y"]))
    ]
    assert [fan.title for fan in main_fans(Findings(exhibits=exhibits))] == ["EUR 10Y zero rate", "USD 5Y zero rate"]

    profiles = Exhibit(section="results", title="Profiles", charts=[chart("Bank B"), chart("Bank A")])
    assert re.findall("<figcaption>(.*?)<", page_of(exhibits=[profiles])) == ["Bank B", "Bank B", "Bank A"]


def test_a_report_is_drawn_without_matplotlib():
    code = (
        "import sys; from tasks.findings import *; from tasks.report.page import *;"
        "chart = Chart(title='', x_label='', lines=[Line(x=[0], y=[0])]);"
        "render(Page('', None, '', Findings(), pictures=[chart])); print('matplotlib' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
