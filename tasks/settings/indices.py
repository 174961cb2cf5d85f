"""The `indices` key: equities and price indices, which grow with their currency's simulated rates."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, PlainSerializer, SerializeAsAny, ValidationInfo, model_validator

from irmodels.errors import did_you_mean
from storage.market.frames import is_frame
from storage.market.level_frames import CheckedLevels
from tasks.settings.base import Rate, Settings, Tenor, Vector, refusal
from tasks.settings.sources import Date, FileSource, InputPaths, PublicationLag, require_window
from tasks.settings.volatility import OptionSource, Sigma, SigmaPieces

_SEASONS_ROUNDING = 1e-3  # how far from 0 the twelve seasons may add up


def _check_levels(given: Any) -> CheckedLevels:
    return given if isinstance(given, CheckedLevels) else CheckedLevels(given)


class LevelSource(Settings):
    """An index's past levels, in files or in a pandas Series. Calibration uses those from `start` to `end`."""

    path: InputPaths | None = None
    sheet: str | None = None
    column: str | None = None
    date_format: str | None = None
    start: Date | None = None
    end: Date | None = None
    publication_lag: PublicationLag | None = None
    frame: Annotated[Any, BeforeValidator(_check_levels), PlainSerializer(repr, when_used="json-unless-none")] = None

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_source(cls, given: Any) -> Any:
        if isinstance(given, str):
            return {"path": given}
        return {"frame": given} if is_frame(given) else given

    @model_validator(mode="after")
    def _require_one_source(self) -> Self:
        require_window(self.start, self.end)
        if self.frame is None and self.path is None:
            raise ValueError("the key 'path' is missing. Add it.")
        for key in ("path", "sheet", "column", "date_format"):
            if self.frame is not None and getattr(self, key):
                raise refusal(key, "it describes a file, and frame is given. Remove this key.")
        return self

    @property
    def files(self) -> FileSource | None:
        """The files of past levels, unless those are a Series."""
        if self.path is None:
            return None
        return FileSource(path=self.path, sheet=self.sheet, column=self.column, date_format=self.date_format)


class IndexSettings(Settings):
    """The keys that all indices have. A parameter that is left out is estimated from `history`, or has a default."""

    # The keys that mean something under only one measure.
    pricing_keys: ClassVar[tuple[str, ...]]
    real_world_keys: ClassVar[tuple[str, ...]]

    type: str
    currency: str
    history: LevelSource | None = None
    spot: Annotated[float, Field(gt=0)] | None = None
    sigma: SigmaPieces | None = None
    sigma_today: Sigma | None = None


class EquitySettings(IndexSettings):
    """An equity index. It is a total return unless it has a `dividend_yield`."""

    pricing_keys = ("options",)
    real_world_keys = ("premium", "sigma_today")

    type: Literal["equity"]
    dividend_yield: Rate | None = None
    premium: Rate | None = None
    options: OptionSource | None = None

    @model_validator(mode="after")
    def _has_one_source_of_volatility(self) -> Self:
        if self.sigma is not None and self.options is not None:
            raise refusal("options", "they would set sigma, which is given too. Remove one.")
        if self.sigma is None and self.options is None and self.history is None:
            raise ValueError("an equity needs a volatility. Give history, sigma or options.")
        return self


class InflationSettings(IndexSettings):
    """A price index. `breakeven` has the annually compounded rates of zero-coupon inflation swaps."""

    pricing_keys = ("breakeven",)
    real_world_keys = ("sigma_today", "trend", "long_run", "neutral_rate", "pass_through", "seasons")

    type: Literal["inflation"]
    breakeven: Rate | Annotated[dict[Tenor, Rate], Field(min_length=1)] | None = None
    trend: Rate | None = None
    long_run: Rate | None = None
    neutral_rate: Rate | None = None
    pass_through: Annotated[float, Field(ge=0, le=1)] | None = None
    seasons: Vector | None = None

    @model_validator(mode="after")
    def _has_volatility_and_sound_seasons(self) -> Self:
        if self.sigma is None and self.history is None:
            raise ValueError("a price index needs a volatility. Give history or sigma.")
        if self.seasons is not None and (len(self.seasons) != 12 or abs(sum(self.seasons)) > _SEASONS_ROUNDING):
            raise refusal("seasons", "give twelve monthly changes, from January on, as decimals that add up to 0.")
        return self


INDEX_TYPES: dict[str, type[IndexSettings]] = {"equity": EquitySettings, "inflation": InflationSettings}


def _parse_index(block: Any, info: ValidationInfo) -> Any:
    """Validate an index's block against the class of its `type`."""
    if not isinstance(block, dict):  # it is validated already, or pydantic will refuse it
        return block
    if "type" not in block:
        raise ValueError(f"the key 'type' ({' or '.join(INDEX_TYPES)}) is missing. Add it.")
    kind = str(block["type"])
    if kind not in INDEX_TYPES:
        raise refusal("type", f"there is no index of the type '{kind}'. {did_you_mean(kind, INDEX_TYPES)}")
    return INDEX_TYPES[kind].model_validate(block, context=info.context)


AnyIndex = Annotated[SerializeAsAny[IndexSettings], BeforeValidator(_parse_index)]
