"""The market data of one equity or price index: its past levels, and any option quotes."""

from dataclasses import replace
from datetime import date

import numpy as np

from irmodels.arrays import Dates
from irmodels.conventions.dates import month_end
from irmodels.curves.history import History, spacing_days
from irmodels.errors import BadInput, listing
from storage.market.quotes import Quotes
from storage.market.volatilities import read_fx_options
from tasks.factors.market import FactorMarket, PastLevels
from tasks.factors.registry import INDEX_SPECS
from tasks.findings import Exhibit, Table
from tasks.ingest.quality import level_warnings
from tasks.ingest.reading import IndexReadings
from tasks.runtime.fingerprints import fingerprint
from tasks.settings.indices import IndexSettings

_FEWEST_MONTH_LABELS = 3
_MONTHLY_SPACING_DAYS = 20  # dates that lie further apart than this are monthly, or rarer
_LONGEST_SPACING_DAYS = 100  # a quarter, with some room
_STALE_DAYS = 45  # beyond the history's usual spacing and its publication lag
_DAYS_PER_WEEKDAY = 7 / 5


def index_market(settings: IndexSettings, readings: IndexReadings, as_of: date) -> FactorMarket:
    """Gather an index's market data. Its fingerprint covers only the levels that are used on `as_of`."""
    facts = [["Type", f"{settings.type}, in {settings.currency}"]]
    warnings: list[str] = []
    past = None
    used_quotes: list[object] = []
    if readings.levels:
        past, notes = past_levels(settings, readings.levels)
        known = past.known_on(as_of)
        facts += _history_facts(known, past, as_of)
        facts += [["Understood", note] for note in (*readings.levels.remarks.notes, *notes)]
        warnings += [*readings.levels.remarks.warnings, *_history_warnings(known, past, as_of)]
        used_quotes = [known.dates, readings.levels.values[np.isin(past.logs.dates, known.dates)]]

    options: dict[float, float] = {}
    option_source = getattr(settings, "options", None)
    if option_source and readings.options:
        options, remarks = read_fx_options(readings.options, option_source.sheet, option_source.units)
        facts += [["Understood", note] for note in remarks.notes]
        warnings += remarks.warnings

    # A Series is fingerprinted by its used levels, as a file is.
    source = settings.history.model_copy(update={"frame": None}) if settings.history else None
    block = settings.model_copy(update={"history": source})
    market_fingerprint = fingerprint("ingest", block, as_of, used_quotes, readings.options)
    return FactorMarket(settings.spot or 1.0, past, options, facts, warnings, market_fingerprint)


def index_exhibit(name: str, market: FactorMarket) -> Exhibit:
    """Show how an index's files were understood."""
    rows = [*market.facts, *(["Warning", warning] for warning in market.warnings)]
    return Exhibit(section="data", title=name, tables=[Table(columns=[], rows=rows)])


def past_levels(settings: IndexSettings, levels: Quotes) -> tuple[PastLevels, list[str]]:
    """Return an index's log levels, each dated by the day on which it held, and notes on how that was decided."""
    source = settings.history
    assert source is not None
    spec_class = INDEX_SPECS[settings.type]
    dates = levels.dates
    notes = []
    if spacing_days(dates) > _LONGEST_SPACING_DAYS:
        raise BadInput("its history has under four levels a year. Give one that is at least quarterly.")
    if spec_class.is_monthly:
        _require_one_a_month(dates)
    if spec_class.is_monthly or _are_month_labels(dates):
        dates = month_end(dates)
        if (dates != levels.dates).any():
            notes.append("Each level is taken to be that of its month's end.")

    lag = spec_class.usual_publication_lag if source.publication_lag is None else source.publication_lag
    logs = History(dates, np.ones(1), np.log(levels.values)[:, None])
    past = PastLevels(logs, source.start, source.end, lag)
    if source.end and (dates != levels.dates).any():  # the window holds the month that its end names
        past = replace(past, end=month_end(np.datetime64(source.end)).tolist())
    return past, notes


def _are_month_labels(dates: Dates) -> bool:
    """Tell whether all dates are the first of a month, which no market's trading days are."""
    return len(dates) >= _FEWEST_MONTH_LABELS and bool((dates.astype("datetime64[M]") == dates).all())


def _require_one_a_month(dates: Dates) -> None:
    months = dates.astype("datetime64[M]")
    repeats = np.flatnonzero(months[1:] == months[:-1])
    if len(repeats):
        raise BadInput(f"its history has several levels in {months[repeats[0]]}. Give one for each month.")


def _history_facts(known: History, past: PastLevels, as_of: date) -> list[list[str]]:
    if not len(known.dates):
        return [["History", f"no level in the window by {as_of}"]]
    text = f"{len(known.dates):,} levels from {known.dates[0]} to {known.dates[-1]}"
    unpublished_count = len(replace(past, publication_lag=0).known_on(as_of).dates) - len(known.dates)
    if unpublished_count:
        text += f"; {unpublished_count} more not yet published, by a publication_lag of {past.publication_lag} weekdays"
    return [["History", text], ["Last level", f"{np.exp(known.rates[-1, 0]):,.6g}"]]


def _history_warnings(known: History, past: PastLevels, as_of: date) -> list[str]:
    """Warn of jumps, of missing months or long gaps, and of a history that ends long before today."""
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

    age_days = (np.datetime64(as_of) - known.dates[-1]).astype(int)
    if age_days > spacing + past.publication_lag * _DAYS_PER_WEEKDAY + _STALE_DAYS:
        warnings.append(f"its history ends on {known.dates[-1]}, so the start knows nothing of the time since then.")
    return warnings
