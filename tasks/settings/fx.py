"""The `fx` key: a currency's exchange rate against the base currency."""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from irmodels.factors.lognormal import Drift
from irmodels.piecewise import Pieces
from tasks.settings.base import Settings, refusal
from tasks.settings.calendar import CalendarSettings
from tasks.settings.fixed import HasFixed
from tasks.settings.sources import Date, FileSource, InputPaths, PublicationLag, require_window
from tasks.settings.volatility import OptionSource, Sigma, SigmaPieces

# per_base: units of the currency for one unit of the base currency. in_base: the reverse.
Quotation: TypeAlias = Literal["per_base", "in_base"]
_Spot = Annotated[float, Field(gt=0)]

_KEYS_ABOUT_THE_FILE = ("sheet", "column", "date_format", "start", "end", "publication_lag")


class FxParameters(Settings):
    """An exchange rate's parameters: today's `spot`, in base units per unit of the currency, and its volatility."""

    spot: _Spot
    sigma: SigmaPieces


class FxSettings(HasFixed):
    """Where an exchange rate's spot and volatility come from.

    A file of past rates at `path` gives the correlations, and whatever `spot`, `sigma`, `fixed` and `options` do not.
    `quote` says which way round the file and `spot` are quoted, unless `spot_quote` says otherwise for `spot`.
    Only a real-world run has a choice of `drift`, and a volatility that starts at `sigma_today`.
    """

    path: InputPaths | None = None
    sheet: str | None = None
    column: str | None = None
    date_format: str | None = None
    quote: Quotation | None = None
    start: Date | None = None
    end: Date | None = None
    spot: _Spot | None = None
    sigma: SigmaPieces | None = None
    options: OptionSource | None = None
    calendar: CalendarSettings | None = None
    spot_quote: Quotation | None = None
    publication_lag: PublicationLag | None = None
    drift: Drift | None = None
    sigma_today: Sigma | None = None

    @classmethod
    def parameter_type(cls) -> type[Settings]:
        return FxParameters

    @model_validator(mode="after")
    def _require_consistent_keys(self) -> Self:
        """Refuse keys that contradict one another, or that lack a key which they need."""
        if self.sigma is not None and self.options is not None:
            raise refusal("options", "they would set sigma, which is given too. Remove one, or put sigma under fixed.")
        if self.spot_quote and self.spot is None:
            raise refusal(
                "spot_quote", "it says which way spot is quoted, and there is none. Add spot, or remove this."
            )

        spot_in_base = self.spot
        if self.spot is not None and self.inverts_spot:
            spot_in_base = self.spot**-1
        self.require_agreement({"spot": spot_in_base, "sigma": self.sigma}, "fx")
        require_window(self.start, self.end)

        if self.path is None:
            self._require_complete_without_file()
        elif self.quote is None:
            raise ValueError(
                "say which way the file quotes. Add quote: per_base for units of this currency per unit of the base, "
                "or quote: in_base for the reverse."
            )
        return self

    def _require_complete_without_file(self) -> None:
        has_volatility = self.given_sigma is not None or self.options is not None
        if not (self.has_spot and has_volatility):
            raise ValueError("give path, for a file of past rates; or spot, with sigma or options.")
        for key in _KEYS_ABOUT_THE_FILE:
            if getattr(self, key):
                raise refusal(key, "it describes a file, and there is no path. Add path, or remove this key.")

    def follows_rates(self, risk_neutral: bool) -> bool:
        """Return whether this is a real-world exchange rate that drifts with its path's rates, as by default."""
        return not risk_neutral and self.drift != "forward"

    @property
    def has_spot(self) -> bool:
        """Whether the run file gives the spot, as `spot` or under `fixed`."""
        return self.spot is not None or "spot" in self.fixed

    @property
    def inverts_spot(self) -> bool:
        """Whether `spot` must be inverted to be in base units per unit of the currency."""
        return (self.spot_quote or self.quote) == "per_base"

    @property
    def given_sigma(self) -> Pieces | None:
        """The volatility that the run file gives, as `sigma` or under `fixed`."""
        return self.fixed.get("sigma") if self.sigma is None else self.sigma

    @property
    def source(self) -> FileSource | None:
        """The file of past rates, if there is one."""
        if self.path is None:
            return None
        return FileSource(path=self.path, sheet=self.sheet, column=self.column, date_format=self.date_format)
