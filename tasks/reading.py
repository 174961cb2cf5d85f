"""The first half of ingest: one currency's files, read as quoted."""

import io
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from storage.fetch import File, fetch, fetch_one
from storage.market.quotes import Quotes, read_quotes
from storage.market.remarks import Remarks
from storage.memory import StepMemory
from tasks.fingerprints import fingerprint
from tasks.settings.run_file import CurrencySettings
from tasks.settings.sources import CurveSource

UNDATED = date(1800, 1, 1)  # stands for the date of a single curve whose file names none


@dataclass(frozen=True)
class Readings:
    history: Quotes | None
    curve: Quotes | None
    model_files: Mapping[str, File]
    hashes: Mapping[str, str]  # SHA-256 by location


def read_currency(settings: CurrencySettings, memory: StepMemory) -> tuple[Readings, bool]:
    """Also says whether all of it was read before."""
    model_files = {name: fetch_one(location) for name, location in settings.model.files().items()}
    files, reused = list(model_files.values()), []

    def read(source: object) -> Quotes | None:
        if not isinstance(source, CurveSource):
            return None
        own = fetch(source.path)
        files.extend(own)
        hints = replace(source.hints(), fallback_date=UNDATED)
        key = fingerprint("ingest", hints, own, [file.name for file in own])
        stored, recalled = memory.recall_or_make(key, lambda: _packed(read_quotes(own, hints)))
        reused.append(recalled)
        return _unpacked(stored)

    history, curve = read(settings.history), read(settings.curve)
    if not reused:  # typed curves need no reading, but are new to this output the first time
        reused.append(memory.recall_or_make(fingerprint("ingest", settings.curve), bytes)[1])
    return Readings(history, curve, model_files, {file.location: file.sha256 for file in files}), all(reused)


def _packed(quotes: Quotes) -> bytes:
    packed = io.BytesIO()
    said = quotes.remarks
    parts = quotes.dates, quotes.tenors, quotes.values, said.notes, said.warnings, quotes.discount_factors
    np.savez(packed, *parts)
    return packed.getvalue()


def _unpacked(stored: bytes) -> Quotes:
    with np.load(io.BytesIO(stored)) as arrays:
        dates, tenors, values, notes, warnings, factors = arrays.values()
    return Quotes(dates, tenors, values, Remarks("", notes.tolist(), warnings.tolist()), bool(factors))
