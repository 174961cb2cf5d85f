"""What looks wrong in a window of history. Nothing is removed: the user decides."""

from collections.abc import Sequence

import numpy as np

from irmodels.arrays import Array, Dates
from irmodels.errors import listing
from irmodels.history import History, long_gaps, spacing_days
from irmodels.periods import tenor_label
from storage.market.quotes import Quotes
from tasks.exhibits import history_line, key_columns, percent
from tasks.findings import Chart, Exhibit, Table
from tasks.market import Market
from tasks.reading import Readings
from tasks.settings.run_file import CurrencySettings

_SPIKE_MOVES = 15  # times the mean absolute move
_SMALLEST_SPIKE, _SMALLEST_FX_JUMP = 0.0025, 0.05
_CARRIED_DAYS, _CARRIED_VALUES = 14, 5


def quality_warnings(quotes: Quotes, zeros: History) -> list[str]:
    spikes, carried = [], []
    for tenor, quoted, rates in zip(quotes.tenors, quotes.values.T, zeros.rates.T, strict=True):
        present = np.isfinite(quoted)
        dates = quotes.dates[present]
        spikes += [(size, day, tenor) for size, day in _spikes(dates, rates[present])]
        carried += [(*run, tenor) for run in _carried(dates, quoted[present])]
    warnings = []
    if spikes:
        worst = {day: f"{tenor_label(tenor)} on {day} by {size * 1e4:.0f} bp" for size, day, tenor in sorted(spikes)}
        order = dict.fromkeys(day for _, day, _ in sorted(spikes, reverse=True))
        warnings.append(
            f"one-day spikes on {len(worst)} date(s) are kept, and raise the volatility: "
            f"{listing((worst[day] for day in order), most=3)}."
        )
    if carried:
        runs = (
            f"{tenor_label(tenor)} from {first} for {days} days" for days, first, tenor in sorted(carried, reverse=True)
        )
        warnings.append(
            f"unchanged values may have been carried forward, and lower the volatility: {listing(runs, most=3)}."
        )
    if len(gaps := np.flatnonzero(long_gaps(quotes.dates))):
        longest = gaps[np.argsort(-np.diff(quotes.dates).astype(int)[gaps], kind="stable")]
        spans = (f"{quotes.dates[row]} to {quotes.dates[row + 1]}" for row in longest)
        warnings.append(f"changes across {len(gaps)} long gap(s) are left out: {listing(spans, most=3)}.")
    return warnings


def fx_warnings(logs: History) -> list[str]:
    moves = np.abs(np.diff(logs.rates[:, 0]))
    far = np.flatnonzero(moves > max(_SPIKE_MOVES * moves.mean(), _SMALLEST_FX_JUMP))
    warnings = []
    if len(far):
        jumps = (f"{np.expm1(moves[row]):.0%} on {logs.dates[row + 1]}" for row in far[np.argsort(-moves[far])])
        warnings.append(f"jumps are kept, and raise the volatility: {listing(jumps, most=3)}.")
    if gaps := int(long_gaps(logs.dates).sum()):
        warnings.append(f"changes across {gaps} long gap(s) are left out.")
    return warnings


def _spikes(dates: Dates, rates: Array) -> list[tuple[float, np.datetime64]]:
    """Far moves that the next observation takes back."""
    moves = np.diff(rates)
    if len(moves) < 4:
        return []
    usual = np.sort(np.abs(moves))[:-2].mean()  # without one spike's own two moves
    size = np.minimum(np.abs(moves[:-1]), np.abs(moves[1:]))
    found = (size > max(_SPIKE_MOVES * usual, _SMALLEST_SPIKE)) & (np.abs(moves[:-1] + moves[1:]) < size / 2)
    return [(float(size[row]), dates[row + 1]) for row in np.flatnonzero(found)]


def _carried(dates: Dates, values: Array) -> list[tuple[int, np.datetime64]]:
    """The length in days and first date of each long run of one value."""
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    ends = np.append(starts[1:], len(values)) - 1
    days = (dates[ends] - dates[starts]).astype(int)
    found = (days >= _CARRIED_DAYS) & (ends - starts + 1 >= _CARRIED_VALUES)
    return list(zip(days[found].tolist(), dates[starts[found]], strict=True))


def data_exhibit(
    market: Market,
    settings: CurrencySettings,
    readings: Readings,
    warnings: list[str],
    more_facts: Sequence[list[str]] = (),
) -> Exhibit:
    facts = []
    if (window := market.quoted) and settings.history:
        facts += [
            [
                "History",
                f"{len(window.dates):,} dates from {window.dates[0]} to {window.dates[-1]}{_frequency(window)}",
            ],
            ["Quotes", _convention(settings.history.kind, settings.history.quoted_compounding)],
            ["Quoted tenors", listing(map(tenor_label, window.tenors), most=16)],
        ]
    if market.curve:
        today = zip(market.tenors, market.curve.zero(market.tenors), strict=True)
        facts.append(
            ["Today's zero rates", listing((f"{tenor_label(t)} {percent(rate)}" for t, rate in today), most=12)]
        )
    notes = [
        note
        for quotes in filter(None, (readings.history, readings.curve, *readings.secondary.values()))
        for note in quotes.remarks.notes
    ]
    facts += [["Understood", note] for note in _condensed(notes)]
    facts += more_facts
    facts += [["Warning", warning.partition(": ")[2]] for warning in warnings]
    charts, tables = [], [Table(columns=[], rows=facts)]
    if history := market.history:
        lines = [
            history_line(history, column, tenor_label(history.tenors[column])) for column in key_columns(history.tenors)
        ]
        charts.append(Chart(title="Zero rates in the window", x_label="", lines=lines))
        figures = {
            "Lowest": np.nanmin(history.rates, axis=0),
            "Mean": np.nanmean(history.rates, axis=0),
            "Highest": np.nanmax(history.rates, axis=0),
            "Volatility a year": history.volatility(),
        }
        rows = [["Dates", *(f"{count:,}" for count in np.isfinite(history.rates).sum(axis=0))]]
        rows += [[name, *map(percent, values)] for name, values in figures.items()]
        tables.append(Table(columns=["", *map(tenor_label, history.tenors)], rows=rows))
    return Exhibit(section="data", title=market.currency, charts=charts, tables=tables)


def _condensed(notes: list[str]) -> list[str]:
    """Say once what holds for many files."""
    files: dict[str, list[str]] = {}
    for note in notes:
        name, _, text = note.partition(": ") if ": " in note else ("", "", note)
        files.setdefault(text, []).append(name)
    return [f"{listing(names, most=2)}: {text}".removeprefix(": ") for text, names in files.items()]


def _frequency(window: History) -> str:
    if len(window.dates) < 3:
        return ""
    spacing = spacing_days(window.dates)
    name = "daily" if spacing < 4 else "weekly" if spacing < 11 else "monthly" if 25 < spacing < 35 else "sparse"
    return f", {name} ({window.periods_per_year:.0f} a year)"


def _convention(kind: str, compounding: str) -> str:
    return {
        "zero": f"zero rates, {compounding} compounding",
        "par": f"par yields with {compounding} coupons, bootstrapped to zero rates",
        "discount": "discount factors",
    }[kind]
