"""The passage that shows how a currency's files were understood, in the report and in `ratecube check`.

Such a passage is an exhibit. Its first table lists facts. A fact is a row of two texts: a label, and what there is to
say under it.
"""

from collections.abc import Sequence

import numpy as np

from irmodels.curves.history import History, spacing_days
from irmodels.errors import listing
from irmodels.periods import tenor_label
from storage.market.quotes import Quotes
from tasks.exhibits import history_line, key_columns, percent
from tasks.findings import Chart, Exhibit, Table
from tasks.ingest.reading import Readings
from tasks.ingest.swaps import describe_swaps
from tasks.market import Market
from tasks.run_file.schema import CurrencySettings
from tasks.settings.sources import CurveSource


def data_exhibit(
    market: Market,
    settings: CurrencySettings,
    readings: Readings,
    todays_quotes: Quotes | None,
    warnings: list[str],
    more_facts: Sequence[list[str]] = (),
) -> Exhibit:
    """Build a currency's exhibit: the table of facts and, if it has a history, a chart and statistics of that."""
    facts = _history_facts(market.quoted, settings)
    if readings.history:
        facts.append(["Headings", readings.history.headings])
    if readings.curve:
        facts.append(["Curve's headings", readings.curve.headings])
    if settings.curve and settings.curve.kind == "swap":
        facts.append(["Curve's quotes", describe_swaps(settings.curve)])
    if todays_quotes:
        facts.append(["Today's quotes", _describe_quotes(todays_quotes)])
    facts.append(["Today's zero rates", _describe_zero_rates(market)])
    facts += [["Understood", note] for note in _reader_notes(readings)]
    facts += more_facts
    facts += [["Warning", warning] for warning in warnings]

    charts = []
    tables = [Table(columns=[], rows=facts)]
    if market.history:
        charts.append(_history_chart(market.history))
        tables.append(_history_statistics(market.history))
    return Exhibit(section="data", title=market.currency, charts=charts, tables=tables)


def _history_facts(window: History | None, settings: CurrencySettings) -> list[list[str]]:
    """Return the facts about the window of history: its dates, what its quotes are, and their tenors."""
    if window is None or settings.history is None:
        return []
    dates = f"{len(window.dates):,} dates from {window.dates[0]} to {window.dates[-1]}"
    if len(window.dates) >= 3:  # fewer dates show no frequency
        dates += f", {_frequency_name(spacing_days(window.dates))} ({window.periods_per_year:.0f} a year)"
    return [
        ["History", dates],
        ["Quotes", _describe_convention(settings.history)],
        ["Quoted tenors", listing(map(tenor_label, window.tenors), most=16)],
    ]


def _frequency_name(days_between: float) -> str:
    """Name the usual number of calendar days between dates, with room for weekends and holidays."""
    if days_between < 4:
        return "daily"
    if days_between < 11:
        return "weekly"
    if 25 < days_between < 35:
        return "monthly"
    return "sparse"


def _describe_convention(source: CurveSource) -> str:
    if source.kind == "swap":
        return describe_swaps(source)
    compounding = source.quoted_compounding
    return {
        "zero": f"zero rates, {compounding} compounding",
        "par": f"par yields with {compounding} coupons, bootstrapped to zero rates",
        "discount": "discount factors",
    }[source.kind]


def _describe_quotes(quotes: Quotes) -> str:
    """List one date's quotes as they were read, as in "Of 2024-12-31: 3M 4.37%, 1Y 4.16%"."""
    texts = []
    for tenor, quote in zip(quotes.tenors, quotes.values[0], strict=True):
        figure = f"{quote:.6g}" if quotes.discount_factors else f"{100 * quote:.6g}%"
        texts.append(f"{tenor_label(tenor)} {figure}")
    prefix = "" if quotes.is_undated else f"Of {quotes.dates[0]}: "
    return prefix + listing(texts, most=60)


def _describe_zero_rates(market: Market) -> str:
    """List today's continuously compounded zero rates at the simulated tenors."""
    if market.curve is None:
        return "No data: they follow from the model's parameters"
    rates = market.curve.zero(market.tenors)
    texts = [f"{tenor_label(tenor)} {percent(rate)}" for tenor, rate in zip(market.tenors, rates, strict=True)]
    return listing(texts, most=12)


def _reader_notes(readings: Readings) -> list[str]:
    """Return the reader's notes on how it understood the curves' files. A note on many files is given once.

    A note on one file has the form "file name: text".
    """
    notes = []
    for quotes in (readings.history, readings.curve, *readings.secondary.values()):
        if quotes:
            notes += quotes.remarks.notes

    file_names_by_text: dict[str, list[str]] = {}
    for note in dict.fromkeys(notes):
        file_name, text = note.split(": ", maxsplit=1) if ": " in note else ("", note)
        file_names_by_text.setdefault(text, []).append(file_name)
    return [f"{listing(names, most=2)}: {text}".removeprefix(": ") for text, names in file_names_by_text.items()]


def _history_chart(history: History) -> Chart:
    """Chart the history of a few key tenors."""
    columns = key_columns(history.tenors)
    lines = [history_line(history, column, tenor_label(history.tenors[column])) for column in columns]
    return Chart(title="Zero rates in the window", x_label="", lines=lines)


def _history_statistics(history: History) -> Table:
    """Tabulate each tenor's number of dates, and the range, mean and volatility of its zero rate."""
    date_counts = np.isfinite(history.rates).sum(axis=0)
    statistics = {
        "Lowest": np.nanmin(history.rates, axis=0),
        "Mean": np.nanmean(history.rates, axis=0),
        "Highest": np.nanmax(history.rates, axis=0),
        "Volatility a year": history.volatility(),
    }
    rows = [["Dates", *(f"{count:,}" for count in date_counts)]]
    rows += [[label, *map(percent, by_tenor)] for label, by_tenor in statistics.items()]
    return Table(columns=["", *map(tenor_label, history.tenors)], rows=rows)
