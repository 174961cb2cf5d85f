"""The fields that a table of each kind of option quote has, and the headings by which they go."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from storage.market.records import field_name

# These patterns see a heading as a field's name, so "Expiry (years)" as "expiry_years". The first that matches counts.
_HEADINGS_BY_FIELD = {
    "type": re.compile(r"((vol|volatility|quote)_?)?type|model"),  # "vol_type"
    "expiry": re.compile(
        r"(option_?)?(expiry|expiration|expiries|exercise)(_?(in_)?(years|months|y))?"  # "expiry_in_months"
        r"|option_?(tenor|term|maturity)"
    ),
    # "tenor", "swap_length_years"
    "tenor": re.compile(r"((swap|underlying)_?)?(tenor|term|length)(_?(in_)?(years|months|y))?|swap|underlying"),
    "strike": re.compile(r"strike(_?rate)?(_?(pct|percent|bps?|decimal))?"),  # "strike_pct"
    "shift": re.compile(r"(shift|displacement)(_?(pct|percent|bps?|decimal))?"),  # "shift_bp"
    "weight": re.compile(r"(calibration_?|fit_?)?weights?"),
    "volatility": re.compile(r".*vol(?!ume).*|sigma|atm"),  # "normal_vol_bp"
}
_CAP_MATURITY_HEADING = re.compile(r"(cap_?)?(maturity|maturities|tenor|term)(_?(in_)?(years|months|y))?")  # "cap_term"


@dataclass(frozen=True)
class QuoteSchema:
    """The fields that a table of one kind of option quote must have, and those that it may have."""

    description: str  # ends the sentence "It needs the columns ..."
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    most_quotes: int = 2000
    takes_maturity_as_expiry: bool = False  # whether a cap's maturity may stand where a caplet has its expiry

    @property
    def may_be_grid(self) -> bool:
        """Whether the quotes may also come as a grid of expiries down by tenors across."""
        return "tenor" in self.required

    def fields_of(self, headings: Sequence[str]) -> list[str | None]:
        """Return the field that each heading stands for, or None for one that is no field of this schema."""
        fields = [self._field_of(heading) for heading in headings]
        if self.takes_maturity_as_expiry and "expiry" not in fields:
            maturities = [index for index, heading in enumerate(headings) if is_cap_maturity_heading(heading)]
            # Beside "Maturity", a column "Tenor" stays the tenor of the caplets.
            unclaimed = [index for index in maturities if fields[index] is None]
            if candidates := unclaimed or maturities:
                fields[candidates[0]] = "expiry"
        return fields

    def _field_of(self, heading: str) -> str | None:
        name = field_name(heading)
        field = next((field for field, pattern in _HEADINGS_BY_FIELD.items() if pattern.fullmatch(name)), None)
        if field in self.required or field in self.optional:
            return field
        if field == "tenor":  # where the underlying has no tenor, the word means the option's expiry
            return "expiry"
        return None


def is_cap_maturity_heading(heading: str) -> bool:
    return _CAP_MATURITY_HEADING.fullmatch(field_name(heading)) is not None


_RATE_OPTION_FIELDS = ("type", "strike", "shift", "weight")
SWAPTIONS = QuoteSchema(
    "expiry, tenor, volatility, or a grid with nothing but expiries down and tenors across",
    required=("expiry", "tenor", "volatility"),
    optional=_RATE_OPTION_FIELDS,
)
CAPLETS = QuoteSchema(
    "expiry, and normal_vol or lognormal_vol",
    required=("expiry", "volatility"),
    optional=("tenor", *_RATE_OPTION_FIELDS),
    most_quotes=100_000,
)
CAPS_OR_CAPLETS = QuoteSchema(
    "maturity (of caps) or expiry (of caplets), and normal_vol or lognormal_vol",
    required=CAPLETS.required,
    optional=CAPLETS.optional,
    takes_maturity_as_expiry=True,
)
FX_OPTIONS = QuoteSchema("expiry, volatility", required=("expiry", "volatility"))
