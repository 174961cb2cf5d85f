"""Publishers' files as they stood on past evenings."""

import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from tests.support import SHARED, made_up_history

_WRONG_BY = 0.05  # percent


@dataclass
class Feed:
    """One currency's files, by name, with all their rows."""

    kind: str
    texts: dict[str, str]

    def publish(self, folder: Path, last_day, is_wrong=False):
        """Put the rows up to `last_day` into `folder`, each file at one stroke. That day's figures may be wrong."""
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in self.texts.items():
            heading, *rows = text.splitlines()
            days = pd.to_datetime([row.partition(",")[0].strip('"') for row in rows], format="mixed", errors="coerce")
            published = [
                _shifted(row) if is_wrong and day == last_day else row
                for row, day in zip(rows, days, strict=True)
                if day <= last_day
            ]
            arriving = folder / "arriving"
            arriving.write_text("\n".join([heading, *published]))
            arriving.replace(folder / name)


def _shifted(row):
    return re.sub(r"\d+\.\d+", lambda figure: f"{float(figure[0]) + _WRONG_BY:.5f}", row)


def real_feeds():
    """The US Treasury's par yields and the ECB's zero rates."""
    assert (SHARED / "data").is_dir(), f"the publishers' files must be in {SHARED}"

    def texts(pattern):
        return {file.name: file.read_text("utf-8") for file in sorted((SHARED / "data").glob(pattern))}

    return {"USD": Feed("par", texts("us_treasury/yield-curve-*.csv")), "EUR": Feed("zero", texts("ecb/ecb_rfr_*.csv"))}


def made_up_feeds(us_holiday):
    dollar_rates = made_up_history(0).drop(us_holiday)
    return {
        "USD": Feed("zero", {"usd.csv": dollar_rates.to_csv()}),
        "EUR": Feed("zero", {"eur.csv": made_up_history(1).to_csv()}),
    }
