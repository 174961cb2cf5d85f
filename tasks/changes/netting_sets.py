"""The changes between two exposures, by netting set.

Each run splits its paths into the same independent groups. A figure's *deviations* say how far each group pulls it
from its mean, and are scaled so that their Euclidean norm is its standard error. The norm of the difference of two
runs' deviations is then the standard error of the figure's move, without any noise that the runs share.
"""

import base64
import io
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from irmodels.arrays import Array
from irmodels.errors import BadInput, listing
from irmodels.stats.quantile_moves import noise_limit
from storage.export import as_text
from storage.store.exposure_output import NETTING_SETS, TRADE_VALUES, ExposureOutput
from tasks.changes.quantiles import FALSE_ALARMS
from tasks.changes.texts import ABSENT, differences, setting_text, signed, table_of
from tasks.findings import Exhibit, Findings

_FIGURES = {"epe": "EPE", "effective_epe": "Effective EPE", "peak_pfe": "Peak PFE", "cva": "CVA", "dva": "DVA"}
_WATCHED_FIGURES = ("effective_epe", "peak_pfe")  # an unexplained rise of one of these is a warning
_PACKED_TYPE = "<f4"  # exposure.json holds the deviations as base64 of little-endian 32-bit floats
_SMALLEST_MOVE = 0.5  # in units of currency; a smaller move is shown as 0, and gets no star
_VALUE_MULTIPLE = 2  # how many times the move of a set's value its exposure may rise
_ORDINARY_RISE = 0.25  # a share of the old figure, which allows for payments that pass the cube's dates


@dataclass(frozen=True)
class BookFigures:
    """One exposure's rows of netting_sets.csv by set, the ids of each set's trades, and its exposure.json, if any."""

    by_set: Mapping[Any, Mapping[Any, Any]]
    trade_ids: Mapping[Any, frozenset[str]]
    record: Mapping[str, Any]

    @classmethod
    def parse(cls, files: Mapping[str, bytes], record: Mapping[str, Any] | None) -> "BookFigures":
        """Read the tables from the files' contents, by name."""
        netting_sets = _read_csv(files[NETTING_SETS]).set_index("netting_set")
        figures = netting_sets[["value", *_FIGURES]].astype(float)
        errors = netting_sets.filter(like="_error").astype(float)
        by_set = pd.concat([netting_sets["currency"], figures, errors], axis=1).to_dict("index")
        trades = _read_csv(files[TRADE_VALUES])
        trade_ids = {name: frozenset(ids) for name, ids in trades.groupby("netting_set")["id"]}
        return cls(by_set, trade_ids, record or {})

    @classmethod
    def read(cls, exposure: ExposureOutput) -> "BookFigures":
        """Read a stored exposure, and refuse one that is not whole."""
        files = {name: (exposure.location / name).read() or b"" for name in (NETTING_SETS, TRADE_VALUES)}
        if not exposure.is_unfinished and not files.keys() & exposure.faults().keys():
            with suppress(KeyError, ValueError):  # without a record, only reading a table shows that it was changed
                return cls.parse(files, exposure.record)
        raise BadInput(f"The exposure in {exposure.location} is unfinished or has been changed. Compute it again.")

    def deviations(self, name: str, figure: str) -> Array | None:
        """Return the deviation of each group of paths in a set's figure, or None if they were not recorded."""
        packed = self.record.get("noise", {}).get(name, {}).get(figure)
        return np.frombuffer(base64.b64decode(packed), _PACKED_TYPE).astype(float) if packed else None

    @property
    def integration(self) -> str:
        """The rule by which EPE and CVA were summed over time. Releases without exposure.json had only one."""
        return str(self.record["options"]["integration"]) if self.record else "interval_end"

    @property
    def input_hashes(self) -> dict[str, str]:
        """The start of the SHA-256 of the files that each option named."""
        inputs = self.record.get("inputs", {})
        return {option: ", ".join(file["sha256"][:10] for file in files) for option, files in inputs.items() if files}


def packed_deviations(deviations: Mapping[str, Mapping[str, Array]]) -> dict[str, dict[str, str]]:
    """Encode the groups' deviations for exposure.json, under the names that the sets have in the CSV files."""
    return {
        as_text(name): {
            figure: base64.b64encode(of_figure.astype(_PACKED_TYPE).tobytes()).decode()
            for figure, of_figure in of_set.items()
        }
        for name, of_set in deviations.items()
    }


def exposure_changes(old: BookFigures, new: BookFigures, title: str) -> Findings:
    """Tabulate the figures' moves, with the largest move of peak PFE first, and warn of unexplained rises."""
    names = [name for name in new.by_set if name in old.by_set]
    names.sort(key=lambda name: -abs(new.by_set[name]["peak_pfe"] - old.by_set[name]["peak_pfe"]))
    figures = [figure for figure in _FIGURES if any(math.isfinite(row[figure]) for row in new.by_set.values())]
    comparison = _SetComparison(old, new, float(noise_limit(len(names) * len(figures), FALSE_ALARMS)))

    rows = [comparison.row(name, figures) for name in names]
    columns = ["Netting set", "Trades", "Peak PFE now", "Value today", *(_FIGURES[figure] for figure in figures)]
    overview = Exhibit(section="changes", title=title, text=_overview(comparison, names, figures))
    moves = Exhibit(
        section="changes",
        title="Moves by netting set",
        text=f"The table gives moves in each set's currency. {_how_moves_are_judged(old, new)}",
        tables=[*table_of(columns, rows), *table_of(["", "Old", "New"], _input_rows(old, new))],
    )

    risen = [name for name in names if any(comparison.is_jump(name, figure) for figure in _WATCHED_FIGURES)]
    warnings = []
    if old.integration != new.integration:
        warnings.append(
            f"The old exposure was summed over time by the rule {old.integration}, and the new by {new.integration}. "
            "That alone moves EPE, effective EPE, CVA and DVA."
        )
    if risen:
        warnings.append(
            f"The exposure of {listing(risen)} rose by more than the move of its value explains, although it has the "
            "same trades. Check their terms, the netting terms and the cube."
        )
    return Findings(warnings=warnings, exhibits=[overview, moves])


@dataclass(frozen=True)
class _SetComparison:
    """Judges the netting sets that two exposures share. Noise stays within `limit` standard errors."""

    old: BookFigures
    new: BookFigures
    limit: float

    def move(self, name: str, figure: str) -> float:
        return self.new.by_set[name][figure] - self.old.by_set[name][figure]

    def noise(self, name: str, figure: str) -> float:
        """Return the most by which noise moves a figure. Without deviations, the runs are taken to share none."""
        old, new = (book.deviations(name, figure) for book in (self.old, self.new))
        if old is not None and new is not None:
            return self.limit * float(np.linalg.norm(new - old))
        errors = (book.by_set[name].get(f"{figure}_error", math.nan) for book in (self.old, self.new))
        return self.limit * math.hypot(*errors)

    def is_real(self, name: str, figure: str) -> bool:
        """Say whether a figure moved by more than noise."""
        is_beyond_noise = abs(self.move(name, figure)) > max(self.noise(name, figure), _SMALLEST_MOVE)
        return is_beyond_noise and self._has_same_currency(name)

    def is_jump(self, name: str, figure: str) -> bool:
        """Say whether a set with unchanged trades has a figure that rose by more than its value and noise explain."""
        if figure not in _WATCHED_FIGURES or self._trades_text(name) != "same" or not self._has_same_currency(name):
            return False
        explained = _VALUE_MULTIPLE * abs(self.move(name, "value")) + _ORDINARY_RISE * self.old.by_set[name][figure]
        return self.move(name, figure) > explained + self.noise(name, figure)

    def row(self, name: str, figures: list[str]) -> list[str]:
        now = self.new.by_set[name]
        start = [name, self._trades_text(name), f"{now['peak_pfe']:,.0f} {now['currency']}"]
        if not self._has_same_currency(name):
            return [*start, f"was in {self.old.by_set[name]['currency']}", *[ABSENT] * len(figures)]
        return [*start, signed(self.move(name, "value"), digits=0), *(self._cell(name, figure) for figure in figures)]

    def _cell(self, name: str, figure: str) -> str:
        """Write a figure's move, after an exclamation mark if it is a jump, or a star if it is more than noise."""
        move = self.move(name, figure)
        before = self.old.by_set[name][figure]
        text = signed(move, digits=0)
        if before and math.isfinite(move) and round(move):
            text += f" ({signed(100 * move / before)}%)"
        if self.is_jump(name, figure):
            return f"! {text}"
        return f"* {text}" if self.is_real(name, figure) else text

    def _has_same_currency(self, name: str) -> bool:
        return self.old.by_set[name]["currency"] == self.new.by_set[name]["currency"]

    def _trades_text(self, name: str) -> str:
        """Count the trades that came and went in a set, as in "2 new, 1 gone", or return "same"."""
        if name not in self.old.trade_ids or name not in self.new.trade_ids:
            return ABSENT
        old_ids = self.old.trade_ids[name]
        new_ids = self.new.trade_ids[name]
        counts = {"new": len(new_ids - old_ids), "gone": len(old_ids - new_ids)}
        return ", ".join(f"{count:,} {word}" for word, count in counts.items() if count) or "same"


def _overview(comparison: _SetComparison, names: list[str], figures: list[str]) -> str:
    """Say which of the shared netting sets moved by more than noise, and which sets only one exposure has."""
    old, new = comparison.old, comparison.new
    moved = [name for name in names if any(comparison.is_real(name, figure) for figure in figures)]
    if moved:
        sentences = [f"The exposure of {listing(moved)} moved by more than Monte Carlo noise."]
    else:
        sentences = ["No netting set's exposure is seen to have moved by more than Monte Carlo noise."]

    for word, book, other in (("New", new, old), ("Gone", old, new)):
        only_here = [
            f"{name} (peak PFE {row['peak_pfe']:,.0f} {row['currency']})"
            for name, row in book.by_set.items()
            if name not in other.by_set
        ]
        if only_here:
            sentences.append(f"{word}: {listing(only_here)}.")
    return " ".join(sentences)


def _how_moves_are_judged(old: BookFigures, new: BookFigures) -> str:
    """Say what the marks in the table mean, and where a real move may lack one."""
    marks = (
        "A star marks a move that is more than noise, and an exclamation mark a rise that the move of the set's value "
        "does not explain."
    )
    seeds = [book.record.get("cube", {}).get("seed") for book in (old, new)]
    if seeds[0] != seeds[1] and None not in seeds:
        return marks
    without_deviations = "peak PFE" if all("noise" in book.record for book in (old, new)) else "any figure"
    return f"{marks} Under one seed, a move of {without_deviations} may be real even without a star."


def _input_rows(old: BookFigures, new: BookFigures) -> list[list[str]]:
    """Return a row for each input and option that differs, if both exposures have a record."""
    if not old.record or not new.record:
        return []
    files = differences(old.input_hashes, new.input_hashes)
    rows = [[f"SHA-256 of {option}", before or ABSENT, after or ABSENT] for option, before, after in files]
    options = differences(old.record["options"], new.record["options"])
    return rows + [[option, setting_text(before), setting_text(after)] for option, before, after in options]


def _read_csv(content: bytes) -> pd.DataFrame:
    """Read a table in which a name such as NA or 007 stays as it is."""
    names = dict.fromkeys(["netting_set", "id", "currency"], str)
    return pd.read_csv(io.BytesIO(content), dtype=names, keep_default_na=False, na_values=[""])
