"""The keys that say where curves and their history come from: a file, a DataFrame, or the run file itself."""

import datetime
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    SerializeAsAny,
    ValidationInfo,
    field_validator,
    model_validator,
)

from irmodels.curves import PAYMENTS_PER_YEAR, Compounding
from irmodels.curves.secondary import Mode
from storage.market.columns import Hints, Units
from storage.market.dates import strptime_format
from storage.market.frames import CheckedFrame, is_frame
from storage.market.tenor_sets import TenorUnit
from tasks.settings.base import InputPath, Rate, Settings, Tenor, refusal
from tasks.settings.swaps import SwapKeys


def require_window(start: datetime.date | None, end: datetime.date | None) -> None:
    """Refuse a window of history that does not end after its start. Call this from a validator."""
    if start and end and end <= start:
        raise refusal("end", f"the window must end after its start, {start}.")


def _refuse_number_as_date(given: Any) -> Any:
    """Refuse a date such as 20241230, which pydantic would take for seconds since 1970."""
    if isinstance(given, int | float) or (isinstance(given, str) and given.isdigit()):
        raise ValueError(f"{given} is no date. Write one such as 2024-12-30.")
    return given


def _accept_single_path(given: Any) -> Any:
    return given if isinstance(given, list) else [given]


QuoteKind = Literal["zero", "par", "swap", "discount"]
Date = Annotated[datetime.date, BeforeValidator(_refuse_number_as_date)]
InputPaths = Annotated[list[InputPath], BeforeValidator(_accept_single_path), Field(min_length=1)]
PublicationLag = Annotated[int, Field(ge=0)]  # the business days by which a publisher's last row may trail the day


class FileSource(Settings):
    """One or more market files, and the sheet, column and date to read in them."""

    path: InputPaths
    sheet: str | Annotated[list[str], Field(min_length=1)] | None = None
    column: str | None = None
    date_format: str | None = None
    date: Date | None = None

    @field_validator("date_format")
    @classmethod
    def _convert_to_strptime(cls, date_format: str | None) -> str | None:
        return strptime_format(date_format) if date_format else date_format

    def hints(self) -> Hints:
        """Return these keys in the form that the reader of market files takes."""
        return Hints(sheet=self.sheet, column=self.column, date_format=self.date_format, date=self.date)


class CurveSource(SwapKeys, FileSource):
    """Files of zero rates, par yields, swap rates or discount factors.

    `tenors` gives the tenor of each label that is not clear. `tenor_unit` is the unit of tenors that are bare numbers.
    """

    kind: QuoteKind
    compounding: Compounding | None = None
    units: Units = "auto"
    tenors: dict[str, Tenor] = {}
    tenor_unit: TenorUnit | None = None
    publication_lag: PublicationLag | None = None

    @model_validator(mode="after")
    def _require_conventions_to_suit_kind(self) -> Self:
        self.require_keys_to_suit(self.kind, has_compounding=self.compounding is not None)
        if self.kind == "par" and self.quoted_compounding not in PAYMENTS_PER_YEAR:
            raise refusal("compounding", "par yields pay coupons. Choose annual, semiannual or quarterly.")
        if self.kind == "discount" and self.units not in ("auto", "decimal"):
            raise refusal("units", "discount factors are plain numbers near 1. Remove this key.")
        return self

    @property
    def quoted_compounding(self) -> Compounding:
        """The compounding of the quotes: as given, or else semiannual for par yields and continuous for the rest."""
        if self.compounding:
            return self.compounding
        return "semiannual" if self.kind == "par" else "continuous"

    def hints(self) -> Hints:
        kind = "par" if self.kind == "swap" else self.kind  # files of both look alike
        return replace(super().hints(), units=self.units, tenors=self.tenors, tenor_unit=self.tenor_unit, kind=kind)


class HistorySource(CurveSource):
    """Files of past curves, of which calibration uses the window from `start` to `end`."""

    start: Date | None = None
    end: Date | None = None

    @model_validator(mode="after")
    def _require_end_after_start(self) -> Self:
        require_window(self.start, self.end)
        return self

    def hints(self) -> Hints:
        return replace(super().hints(), start=self.start)


class FrameSource(HistorySource):
    """A pandas DataFrame in place of files: by default, of continuously compounded decimal zero rates.

    The frame is checked and copied at once. In JSON, the digest of its values stands for it.
    """

    path: InputPaths = Field(default=[], exclude=True)
    kind: QuoteKind = "zero"
    frame: Annotated[Any, PlainSerializer(repr, when_used="json")]

    @field_validator("frame")
    @classmethod
    def _check_and_copy(cls, frame: Any, info: ValidationInfo) -> CheckedFrame:
        if isinstance(frame, CheckedFrame):
            return frame
        if not is_frame(frame):
            raise ValueError(
                "it takes a pandas DataFrame, of which an output keeps only the digest. Give one, or path."
            )
        hint_keys = ("units", "kind", "date_format", "date", "tenor_unit")
        hints = {key: info.data[key] for key in hint_keys if key in info.data}
        return CheckedFrame(frame, Hints(**hints))

    @model_validator(mode="after")
    def _refuse_keys_about_files(self) -> Self:
        for key in ("path", "sheet", "column", "tenors"):
            if getattr(self, key):
                raise refusal(key, "it describes a file, and frame is given. Remove this key.")
        return self


class TypedCurve(SwapKeys):
    """Rates written in the run file itself: one `flat` zero rate, or zero or swap `rates` by tenor."""

    flat: Rate | None = None
    rates: Annotated[dict[Tenor, Rate], Field(min_length=1)] | None = None
    compounding: Compounding = "continuous"
    kind: Literal["zero", "swap"] | None = None

    @model_validator(mode="after")
    def _require_flat_or_rates(self) -> Self:
        if (self.flat is None) == (self.rates is None):
            raise ValueError("give one of path, flat or rates.")
        if self.kind == "swap" and self.rates is None:
            raise refusal("flat", "swaps are quoted by tenor. Give rates, such as {1Y: 0.03, 10Y: 0.03}.")
        self.require_keys_to_suit(self.kind, has_compounding=self.compounding != "continuous")
        return self


def _parse_frame(given: Any, info: ValidationInfo) -> Any:
    """Turn a DataFrame, or a block with the key `frame`, into a `FrameSource`. Leave anything else as it is."""
    HistorySource.model_rebuild()  # before 2.14, pydantic does not build a deferred class for SerializeAsAny
    if is_frame(given):
        given = {"frame": given}
    if isinstance(given, dict) and "frame" in given:
        return FrameSource.model_validate(given, context=info.context)
    return given


def _parse_curve(given: Any, info: ValidationInfo) -> Any:
    """Validate a curve's block as a DataFrame, a file or typed rates, whichever its keys suggest."""
    given = _parse_frame(given, info)
    if isinstance(given, FrameSource) and (given.start or given.end):
        raise refusal("start" if given.start else "end", "a curve has no window. Remove this key.")
    if not isinstance(given, dict):
        return given

    keys_only_for_files = {"kind", *(set(CurveSource.model_fields) - set(TypedCurve.model_fields))}
    describes_file = any(key in given for key in keys_only_for_files)
    has_rates = "flat" in given or "rates" in given
    source_type = CurveSource if describes_file and not has_rates else TypedCurve
    return source_type.model_validate(given, context=info.context)


AnyCurve = Annotated[SerializeAsAny[CurveSource | TypedCurve], BeforeValidator(_parse_curve)]
AnyHistory = Annotated[SerializeAsAny[HistorySource], BeforeValidator(_parse_frame)]


class SecondarySettings(Settings):
    """A further curve of a currency. It starts at `curve`, and follows the simulated one by a spread or a ratio."""

    mode: Mode = "spread"
    curve: AnyCurve
