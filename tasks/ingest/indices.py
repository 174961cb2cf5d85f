"""The market data of one equity or price index: its past levels, and any option quotes."""

from dataclasses import replace
from datetime import date

import numpy as np

from irmodels.curves.history import History, spacing_days
from irmodels.errors import listing
from storage.market.volatilities import read_equity_options
from tasks.factors.market import FactorMarket, PastLevels
from tasks.factors.registry import INDEX_SPECS
from tasks.findings import Exhibit, Table
from tasks.ingest.level_dates import past_levels
from tasks.ingest.quality import level_warnings, standstill_warnings
from tasks.ingest.reading import IndexReadings
from tasks.runtime.fingerprints import fingerprint
from tasks.settings.indices import IndexSettings

_MODELS_VERSION = 1  # raise this when the same block and levels would give other paths

_MONTHLY_SPACING_DAYS = 20  # dates that lie further apart than this are monthly, or rarer
_STALE_DAYS = 45  # beyond the history's usual spacing and its publication lag
_DAYS_PER_WEEKDAY = 7 / 5
_SMALLEST_SPLIT = np.log(1.45)  # a little under three shares for two
_SPLIT_IN_USUAL_MOVES = 6
_FEWEST_TELLING_LEVELS = 36


def index_market(settings: IndexSettings, readings: IndexReadings, as_of: date) -> FactorMarket:
    """Gather an index's market data. Its fingerprint covers only the levels that are used on `as_of`."""
    facts = [["Type", f"{settings.type}, in {settings.currency}"]]
    warnings: list[str] = []
    past = None
    used_quotes: list[object] = []
    if readings.levels:
        past, dating = past_levels(settings, readings.levels)
        known = past.known_on(as_of)
        facts += _history_facts(known, past, as_of)
        facts += [["Understood", note] for note in (*readings.levels.remarks.notes, *dating.notes)]
        warnings += [*readings.levels.remarks.warnings, *dating.warnings, *_history_warnings(known, past, as_of)]
        if not INDEX_SPECS[settings.type].is_monthly:
            warnings += [*standstill_warnings(known), *_split_warnings(known)]
        used_rows = np.searchsorted(past.logs.dates, known.dates)
        used_quotes = [known.dates, readings.levels.values[used_rows]]

    options: dict[float, float] = {}
    option_source = getattr(settings, "options", None)
    if option_source and readings.options:
        options, remarks = read_equity_options(readings.options, option_source.sheet, option_source.units)
        facts += [["Understood", note] for note in remarks.notes]
        warnings += remarks.warnings

    # A Series is fingerprinted by its used levels, as a file is.
    source = settings.history.model_copy(update={"frame": None}) if settings.history else None
    block = settings.model_copy(update={"history": source})
    market_fingerprint = fingerprint("ingest", block, as_of, used_quotes, readings.options, _MODELS_VERSION)
    return FactorMarket(settings.spot or 1.0, past, options, facts, warnings, market_fingerprint)


def index_exhibit(name: str, market: FactorMarket) -> Exhibit:
    """Show how an index's files were understood."""
    rows = [*market.facts, *(["Warning", warning] for warning in market.warnings)]
    return Exhibit(section="data", title=name, tables=[Table(columns=[], rows=rows)])


def _history_facts(known: History, past: PastLevels, as_of: date) -> list[list[str]]:
    if not len(known.dates):
        return [["History", f"no level in the window by {as_of}"]]
    text = f"{len(known.dates):,} levels from {known.dates[0]} to {known.dates[-1]}"
    unpublished_count = len(replace(past, publication_lag=0).known_on(as_of).dates) - len(known.dates)
    if unpublished_count:
        text += f"; {unpublished_count} more not yet published, by a publication_lag of {past.publication_lag} weekdays"
    return [["History", text], ["Last level", f"{np.exp(known.rates[-1, 0]):,.6g}"]]


def _history_warnings(known: History, past: PastLevels, as_of: date) -> list[str]:
    """Warn of jumps, of missing months or long gaps, of what seem no levels, and of an end long before today."""
    if len(known.dates) < 2:
        return []
    spacing = spacing_days(known.dates)
    warnings = level_warnings(known, are_signed=True, names_gaps=spacing <= _MONTHLY_SPACING_DAYS)
    if spacing > _MONTHLY_SPACING_DAYS:
        months = known.dates.astype("datetime64[M]")
        usual_step = int(np.median(np.diff(months).astype(int)))
        missing = np.setdiff1d(np.arange(months[0], months[-1], max(usual_step, 1)), months)
        if len(missing):
            warnings.append(f"there is no level for {listing(map(str, missing), most=4)}. Nothing is filled in.")

    logs = known.rates[:, 0]
    if len(logs) >= _FEWEST_TELLING_LEVELS and logs.var() < np.diff(logs).var():  # levels wander far beyond one move
        warnings.append(
            "its history never strays from one value. If each is a ratio to the date before, multiply them into levels."
        )

    age_days = (np.datetime64(as_of) - known.dates[-1]).astype(int)
    if age_days > spacing + past.publication_lag * _DAYS_PER_WEEKDAY + _STALE_DAYS:
        warnings.append(f"its history ends on {known.dates[-1]}, so the start knows nothing of the time since then.")
    return warnings


def _split_warnings(known: History) -> list[str]:
    """Warn of moves that are as large as a split of shares, and far larger than usual."""
    moves = np.diff(known.rates[:, 0])
    if not len(moves):
        return []
    least_size = max(_SMALLEST_SPLIT, _SPLIT_IN_USUAL_MOVES * np.median(np.abs(moves)))
    days = known.dates[1:][np.abs(moves) > least_size]
    if not len(days):
        return []
    return [f"shares may have been split on {listing(map(str, days), most=3)}. If so, give adjusted prices."]
