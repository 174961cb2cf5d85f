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

    @property
    def may_be_grid(self) -> bool:
        """Whether the quotes may also come as a grid of expiries down by tenors across."""
        return "tenor" in self.required

    def fields_of(self, headings: Sequence[str]) -> list[str | None]:
        """Return the field that each heading stands for, or None for one that is no field of this schema.

        Where the underlying needs no tenor, the option's maturity or tenor may stand for its expiry.
        """
        fields = [_field_of(heading) for heading in headings]
        if "expiry" not in fields and "tenor" not in self.required:
            # Beside "Maturity", a column "Tenor" stays the tenor of the caplets.
            maturities = [index for index, heading in enumerate(headings) if is_cap_maturity_heading(heading)]
            if maturities:
                fields[min(maturities, key=lambda index: fields[index] == "tenor")] = "expiry"
        return [field if field in (*self.required, *self.optional) else None for field in fields]


def _field_of(heading: str) -> str | None:
    name = field_name(heading)
    return next((field for field, pattern in _HEADINGS_BY_FIELD.items() if pattern.fullmatch(name)), None)


def is_cap_maturity_heading(heading: str) -> bool:
    return _CAP_MATURITY_HEADING.fullmatch(field_name(heading)) is not None


_RATE_OPTION_FIELDS = ("type", "strike", "shift", "weight")
SWAPTIONS = QuoteSchema(
    "expiry, tenor, volatility, or a grid with nothing but expiries down and tenors across",
    required=("expiry", "tenor", "volatility"),
    optional=_RATE_OPTION_FIELDS,
)
CAPS = QuoteSchema(
    "maturity (of caps) or expiry (of caplets), and normal_vol or lognormal_vol",
    required=("expiry", "volatility"),
    optional=("tenor", *_RATE_OPTION_FIELDS),
)
FX_OPTIONS = QuoteSchema("expiry, volatility", required=("expiry", "volatility"))
