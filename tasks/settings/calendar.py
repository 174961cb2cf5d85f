"""The `calendar` key: the days on which a currency's market is open."""

from typing import Any

import numpy as np
from pydantic import field_validator, model_validator

from irmodels.calendars import business_days, calendar_doubts
from tasks.settings.base import Settings
from tasks.settings.sources import Date

# Each currency's market, or else its stock exchange. Bonds in euros, francs and Norwegian kroner do not trade on some
# days on which payments settle, such as 31 December, so those currencies also keep their exchange's holidays.
_CALENDARS_BY_CURRENCY = {
    "USD": "USGS", "EUR": "TARGET+XETR", "GBP": "UK", "JPY": "JP", "CAD": "CA", "CHF": "CH+XSWX", "AUD": "AU",
    "NZD": "NZ", "SEK": "SE", "NOK": "NO+XOSL", "DKK": "DK", "PLN": "XWAR", "CZK": "XPRA", "HUF": "XBUD",
    "CNY": "XSHG", "HKD": "XHKG", "SGD": "XSES", "KRW": "XKRX", "INR": "XNSE", "BRL": "BVMF", "MXN": "XMEX",
    "ZAR": "XJSE", "TRY": "XIST",
}  # fmt: skip


class CalendarSettings(Settings):
    """A market's calendar: the one called `name`, or by default the currency's.

    The market is also closed on `holidays`, and is open on `business_days` whatever the calendar says.
    """

    name: str | None = None
    holidays: list[Date] = []
    business_days: list[Date] = []

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_name(cls, given: Any) -> Any:
        return {"name": given} if isinstance(given, str) else given

    @field_validator("name")
    @classmethod
    def _require_known_calendar(cls, name: str | None) -> str | None:
        if name is not None:
            business_days(name, 2000, 2000)  # refuses an unknown name; any year will do
        return name

    @property
    def warnings(self) -> list[str]:
        """The warnings about a name that does not name one market."""
        return [f"{doubt}." for doubt in calendar_doubts(self.name, for_payments=False)] if self.name else []

    def names(self, currency: str) -> list[str]:
        """Return the names of the calendars that apply: none, if none is named and the currency is not known.

        A currency is known by its first three letters, unless a fourth follows. So USD_OIS counts as USD.
        """
        if self.name:
            return [self.name]
        if currency[3:4].isalpha():
            return []
        return _CALENDARS_BY_CURRENCY.get(currency[:3].upper(), "").split()

    def is_open(self, currency: str, days: np.ndarray) -> np.ndarray:
        """Return whether the market is open on each of `days`. Without a calendar, it is open on weekdays."""
        first_year = days.min().item().year
        last_year = days.max().item().year
        name = "+".join(self.names(currency)) or "weekdays"
        calendar = business_days(name, first_year, last_year, self.holidays)

        open_by_calendar = np.is_busday(days, busdaycal=calendar)
        open_by_exception = np.isin(days, np.array(self.business_days, "datetime64[D]"))
        return open_by_calendar | open_by_exception
