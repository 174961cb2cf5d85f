"""The first half of ingest: fetching one currency's or index's files, and reading them as they are quoted.

A source is a block of the run file that names market files or gives rates. The step cache keeps each reading with the
output, under a fingerprint, which is a hash of the files and the settings.
"""

import io
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import date

import numpy as np

from storage.io.fetch import File, fetch, fetch_one
from storage.market.columns import Hints
from storage.market.eiopa import EiopaParameters, may_be_eiopas, read_eiopa_parameters
from storage.market.quotes import Quotes, read_quotes
from storage.market.remarks import Remarks
from storage.market.series import read_exchange_rate, read_series
from storage.store.step_cache import StepCache
from tasks.run_file.schema import CurrencySettings
from tasks.runtime.fingerprints import fingerprint
from tasks.settings.indices import IndexSettings, LevelSource
from tasks.settings.sources import CurveSource, FileSource, FrameSource

# Raise this whenever a file would be read or warned of differently. Later steps are fingerprinted by the values read,
# so they are reused if those are the same.
_READER_VERSION = 5


@dataclass(frozen=True)
class Readings:
    """All that was read for one currency. A curve that the run file lacks, or gives in figures, is None here."""

    history: Quotes | None
    curve: Quotes | None  # from a separate source of today's curve
    model_files: Mapping[str, File]  # those that the model asks for, by its names for them, not yet parsed
    hashes: Mapping[str, str]  # the SHA-256 of every input, by its location
    secondary: Mapping[str, Quotes | None] = field(default_factory=dict)  # by the secondary curve's name
    fx: Quotes | None = None  # past exchange rates: one value a date, and no tenors
    fx_options: File | None = None  # not yet parsed
    workbooks: Sequence[tuple[FileSource, list[EiopaParameters]]] = ()  # the sources that are EIOPA's

    def eiopa_parameters(self, source: object) -> list[EiopaParameters]:
        """Return the parameters that EIOPA prints above a source's curves. Any other publisher's have none."""
        return next((parameters for workbook, parameters in self.workbooks if workbook == source), [])


def read_currency(
    settings: CurrencySettings, base: str | None, cache: StepCache, as_of: date | None
) -> tuple[Readings, bool]:
    """Read all of a currency's inputs. Return them, and whether the `cache` had every reading already.

    `base` is the run's base currency, and `as_of` the run file's date, if it gives them.
    """
    reader = _CachedReader(cache, as_of)
    model_files = {name: reader.fetch_file(location) for name, location in settings.model.files().items()}
    history = reader.read_curves(settings.history)
    curve = reader.read_curves(settings.curve)
    secondary = {name: reader.read_curves(block.curve) for name, block in settings.secondary.items()}

    fx = None
    fx_options = None
    if settings.fx and settings.fx.source:
        assert base is not None
        fx = reader.read_exchange_rates(settings.fx.source, base)
    if settings.fx and settings.fx.options:
        fx_options = reader.fetch_file(settings.fx.options.path)

    if not reader.cache_hits:  # a curve given in figures needs no reading, but is new to an output the first time
        reader.note_in_cache(settings.curve)
    hashes = reader.file_hashes | reader.frame_hashes
    readings = Readings(history, curve, model_files, hashes, secondary, fx, fx_options, reader.workbooks)
    return readings, all(reader.cache_hits)


@dataclass(frozen=True)
class IndexReadings:
    """All that was read for one equity or price index."""

    levels: Quotes | None  # one value a date, and no tenors
    options: File | None  # not yet parsed
    hashes: Mapping[str, str]  # the SHA-256 of every input, by its location


def read_index(settings: IndexSettings, cache: StepCache) -> tuple[IndexReadings, bool]:
    """Read an index's inputs. Return them, and whether the `cache` had every reading already."""
    reader = _CachedReader(cache, as_of=None)
    levels = reader.read_levels(settings.history) if settings.history else None
    option_source = getattr(settings, "options", None)
    options = reader.fetch_file(option_source.path) if option_source else None
    if not reader.cache_hits:
        reader.note_in_cache(settings)
    return IndexReadings(levels, options, reader.file_hashes | reader.frame_hashes), all(reader.cache_hits)


def read_past_exchange_rates(source: FileSource, base: str) -> tuple[Quotes, Mapping[str, str]]:
    """Read a file of exchange rates on its own. Return the rates, and the SHA-256 of each file by its location."""
    reader = _CachedReader(StepCache(), as_of=None)
    return reader.read_exchange_rates(source, base), reader.file_hashes


class _CachedReader:
    """Reads sources through the step cache, and keeps a record of the inputs that it has met."""

    def __init__(self, cache: StepCache, as_of: date | None) -> None:
        self._cache = cache
        self._as_of = as_of
        self.file_hashes: dict[str, str] = {}  # by location
        self.frame_hashes: dict[str, str] = {}  # by a name that is made up for each DataFrame
        self.cache_hits: list[bool] = []  # for each source so far, whether the cache had it
        self.workbooks: list[tuple[FileSource, list[EiopaParameters]]] = []

    def fetch_file(self, location: str) -> File:
        """Fetch a file that a later step will parse."""
        file = fetch_one(location)
        self.file_hashes[file.location] = file.sha256
        return file

    def read_curves(self, source: object) -> Quotes | None:
        """Return the quotes of a source that is a DataFrame or files. Any other source has none to read."""
        if isinstance(source, FrameSource):
            self.frame_hashes[f"DataFrame {source.frame.digest[:8]}"] = source.frame.digest
            self.note_in_cache(source)
            return source.frame.quotes
        if isinstance(source, CurveSource):
            hints = replace(source.hints(), may_be_undated=True, as_of=self._as_of)
            return self._read_files(source, hints, read_quotes)
        return None

    def read_exchange_rates(self, source: FileSource, base: str) -> Quotes:
        """Return the past exchange rates in a source's files, against the currency `base`."""
        return self._read_files(source, source.hints(), _parse_exchange_rates, base)

    def read_levels(self, source: LevelSource) -> Quotes:
        """Return the past levels of an index, from its files or its Series."""
        if source.files:
            return self._read_files(source.files, source.files.hints(), _parse_levels, "levels")
        self.frame_hashes[f"Series {source.frame.digest[:8]}"] = source.frame.digest
        return Quotes(source.frame.dates, np.empty(0), source.frame.values, Remarks())

    def note_in_cache(self, source: object) -> None:
        """Leave an empty entry for a source that needs no reading, so that a rerun can tell that it is unchanged."""
        _, was_cached = self._cache.recall_or_make(fingerprint("ingest", source), lambda: b"")
        self.cache_hits.append(was_cached)

    def _read_files(self, source: FileSource, hints: Hints, parse: Callable[..., Quotes], *arguments: object) -> Quotes:
        """Fetch a source's files, and return `parse(files, hints, *arguments)`, from the cache if it has that."""
        files = fetch(source.path)
        self.file_hashes |= {file.location: file.sha256 for file in files}

        key = fingerprint("ingest", _READER_VERSION, hints, files, [file.name for file in files], *arguments)
        packed, was_cached = self._cache.recall_or_make(key, lambda: _pack(parse(files, hints, *arguments)))
        self.cache_hits.append(was_cached)
        quotes = _unpack(packed)
        if may_be_eiopas(quotes.tenors):
            self.workbooks.append((source, self._read_eiopa_parameters(files, quotes, key)))
        return quotes

    def _read_eiopa_parameters(self, files: list[File], quotes: Quotes, quotes_key: str) -> list[EiopaParameters]:
        """Return the parameters that the files print above their curves, which are none unless they are EIOPA's."""

        def read() -> bytes:
            return json.dumps([asdict(curve) for curve in read_eiopa_parameters(files, quotes.values)]).encode()

        stored, _ = self._cache.recall_or_make(fingerprint("ingest", quotes_key, "EIOPA"), read)
        return [EiopaParameters(**keys) for keys in json.loads(stored)]


def _parse_exchange_rates(files: list[File], hints: Hints, base: str) -> Quotes:
    """Read exchange rates as `Quotes` without tenors, so that they are cached just as curves are."""
    series = read_exchange_rate(files, hints, base)
    return Quotes(series.dates, np.empty(0), series.values, series.remarks)


def _parse_levels(files: list[File], hints: Hints, _kind: str) -> Quotes:
    """Read an index's levels as `Quotes` without tenors. `_kind` keeps their key in the cache apart from curves'."""
    series = read_series(files, hints)
    return Quotes(series.dates, np.empty(0), series.values, series.remarks)


def _pack(quotes: Quotes) -> bytes:
    """Serialise quotes for the step cache. Any change to these arrays needs a new `_READER_VERSION`."""
    buffer = io.BytesIO()
    np.savez(
        buffer,
        quotes.dates,
        quotes.tenors,
        quotes.values,
        quotes.remarks.notes,
        quotes.remarks.warnings,
        quotes.discount_factors,
        quotes.headings,
        quotes.by_maturity_date,
        quotes.labels,
    )
    return buffer.getvalue()


def _unpack(packed: bytes) -> Quotes:
    """Restore the quotes that `_pack` serialised."""
    with np.load(io.BytesIO(packed)) as arrays:
        dates, tenors, values, notes, warnings, are_discount_factors, headings, by_maturity, labels = arrays.values()
    remarks = Remarks("", notes.tolist(), warnings.tolist())
    quotes = Quotes(dates, tenors, values, remarks, bool(are_discount_factors), str(headings))
    return replace(quotes, by_maturity_date=bool(by_maturity), labels=labels.tolist())
