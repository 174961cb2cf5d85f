"""The keys that say how the swaps of `kind: swap` are written. They are named as the columns of the trades file."""

from typing import Annotated

from pydantic import Field, field_validator

from irmodels.calendars import market_calendar
from irmodels.conventions.dates import DayCount
from irmodels.conventions.indices import RATE_INDICES, RateIndex, find_index
from irmodels.conventions.quoted_swaps import SwapConventions
from irmodels.conventions.schedules import DateRules, Roll, Stub
from irmodels.errors import BadInput, listing
from irmodels.periods import DAYS_PER_YEAR
from tasks.settings.base import Settings, Tenor, refusal

_NEEDED_WITHOUT_INDEX = ("frequency", "day_count", "calendar", "spot_lag")

Lag = Annotated[int, Field(ge=0, le=30)]  # in business days


class SwapKeys(Settings):
    """The market `index` of quoted swaps, and the keys that override its conventions or do without an index."""

    index: str | None = None
    frequency: Tenor | None = None
    day_count: DayCount | None = None
    float_frequency: Tenor | None = None
    float_day_count: DayCount | None = None
    spot_lag: Lag | None = None
    payment_lag: Lag | None = None
    calendar: str | None = None
    roll: Roll | None = None
    stub: Stub | None = None
    end_of_month: bool | None = None

    @field_validator("index")
    @classmethod
    def _spell_as_market_index(cls, name: str | None) -> str | None:
        if name is None:
            return None
        index = find_index(name)
        if index is None:
            raise ValueError(f"'{name}' is no market index. {_index_advice()}")
        return index.name

    @field_validator("frequency", "float_frequency")
    @classmethod
    def _require_week_to_year(cls, years: float | None) -> float | None:
        if years is not None and not 7 / DAYS_PER_YEAR <= years <= 1:
            raise ValueError("give the time between payments, from 1W to 1Y, such as 6M.")
        return years

    @field_validator("calendar")
    @classmethod
    def _require_known_calendar(cls, name: str | None) -> str | None:
        try:
            market_calendar(name or "weekdays")
        except BadInput as unknown:
            raise ValueError(str(unknown)) from None
        return name

    @property
    def rate_index(self) -> RateIndex | None:
        return RATE_INDICES[self.index] if self.index else None

    def require_keys_to_suit(self, kind: str | None, has_compounding: bool) -> None:
        """Refuse swaps whose conventions are incomplete, and such keys for other quotes. Call this from a validator."""
        given = [key for key in SwapKeys.model_fields if getattr(self, key) is not None]
        if kind != "swap":
            if given:
                raise refusal(given[0], "it describes quoted swaps. Set kind: swap, or remove this key.")
        elif has_compounding:
            raise refusal("compounding", "swaps take their index's conventions. Remove this key, or give frequency.")
        elif "index" not in given and not set(_NEEDED_WITHOUT_INDEX) <= set(given):
            raise refusal("kind", f"swaps need the key index. {_index_advice()}")

    def conventions(self, by_maturity_date: bool) -> SwapConventions:
        """Return the conventions of the quoted swaps. The index fills the keys as it fills a trade's empty cells.

        `by_maturity_date` says that the quotes name their maturities as dates, and not as tenors.
        """
        index = self.rate_index or self._index_of_keys()
        frequency = self.frequency or index.fixed_frequency
        rules = DateRules(
            calendar=self.calendar or index.calendar,
            roll=self.roll or "modified_following",
            stub=self.stub or "short_first",
            end_of_month=bool(self.end_of_month),
        )
        return SwapConventions(
            rules=rules,
            spot_lag=index.spot_lag if self.spot_lag is None else self.spot_lag,
            payment_lag=index.payment_lag if self.payment_lag is None else self.payment_lag,
            frequency=frequency,
            day_count=self.day_count or index.fixed_day_count,
            float_frequency=self.float_frequency or index.tenor or frequency,
            float_day_count=self.float_day_count or index.day_count,
            index_day_count=index.day_count,
            by_maturity_date=by_maturity_date,
        )

    def _index_of_keys(self) -> RateIndex:
        """Make up the index of a market that is described by keys alone."""
        assert self.calendar and self.day_count
        float_day_count = self.float_day_count or self.day_count
        return RateIndex("", "", self.calendar, self.calendar, float_day_count, self.day_count, 0, payment_lag=0)


def _index_advice() -> str:
    return (
        f"Choose from {listing(RATE_INDICES, most=20)}. For another market, give these keys in its place: "
        f"{listing(_NEEDED_WITHOUT_INDEX)}."
    )
