import csv
from importlib import resources

import pytest

from tests.support import command

pytestmark = pytest.mark.system


@pytest.mark.parametrize(
    ("path", "options", "shape", "first", "last"),
    [
        ("us_treasury/yield-curve-rates-1990-2024.csv", [], (8756, 13), "1990-01-02", ("30Y", "0.0478")),
        ("us_treasury/daily-treasury-rates_2022-10.csv", [], (14, 13), "2022-10-03", ("4M", "0.0431")),
        ("us_treasury/daily-treasury-rates_2025.csv", [], (184, 14), "2025-01-02", ("1.5M", "0.042")),
        ("us_treasury/*.csv", [], (8940, 14), "1990-01-02", ("30Y", "0.0475")),
        ("fed/FRB_H15_to2024-01.csv", [], (15505, 11), "1962-01-02", ("1M", "0.0553")),
        ("fed/FRB_H10_GBP.csv", [], (13396, 1), "1971-01-04", ("RXI$US_N.B.UK", "1.2738")),
        ("ecb/ecb_rfr_*y.csv", [], (5428, 9), "2004-09-06", ("1Y", "0.01953261")),
        ("ecb/ecb_curve_sample.csv", [], (1, 10), "2026-08-12", ("10Y", "0.031654173208")),
        ("ecb/eurofxref-hist.zip", ["--column", "JPY"], (7142, 1), "1999-01-04", ("JPY", "174.01")),
        ("mof_japan/jgbcme_all_2026-04.csv", [], (13208, 15), "1974-09-24", ("40Y", "0.03743")),
        ("mof_japan/jgbcm_all_2026-06.csv", [], (13248, 15), "1974-09-24", ("1Y", "0.01165")),
        ("bank_of_canada/yield_curves.zip", [], (7645, 120), "1986-01-02", ("3M", "0.0055055")),
        ("bank_of_canada/bond_yields_all_2021.csv", [], (5141, 5), "2001-01-02", ("10Y", "0.0129")),
        ("bank_of_england/*", ["--sheet", "4. spot curve"], (336, 80), "2025-01-02", ("6M", "0.039534840169811")),
        ("eiopa/*", ["--sheet", "RFR_spot_no_VA", "--column", "Euro"], (1, 150), "2022-12-31", ("150Y", "0.03284")),
        ("../reference/ecb_2020-11-30.csv", [], (1, 45), "2020-11-30", ("3M", "-0.00703247622")),
    ],
)
def test_each_publishers_file_reads_as_downloaded(shared, path, options, shape, first, last):
    ended = command("read", shared / "data" / path, *options)
    assert ended.status == 0, ended.err
    rows = list(csv.DictReader(ended.out.splitlines()))
    assert (len(rows), len(rows[0]) - 1, rows[0]["date"]) == (*shape, first)
    assert rows[-1][last[0]] == last[1]


@pytest.mark.parametrize(("sheet", "doubted"), [("2. fwd curve", True), ("4. spot curve", False)])
def test_a_sheet_of_forwards_is_doubted(shared, sheet, doubted):
    assert ("may hold forwards" in command("read", shared / "data/bank_of_england/*", "--sheet", sheet).err) == doubted


def test_the_slip_in_pyesgs_treasury_file_is_caught():
    ended = command("read", resources.files("pyesg") / "datasets/ust_historical.csv")
    assert ended.status == 2
    assert "3_month" in ended.err and "2019" in ended.err and "changes units" in ended.err
