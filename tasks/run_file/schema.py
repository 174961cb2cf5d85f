"""The schema of the run file: its top-level keys, each currency's keys, and the rules that tie them together."""

from typing import Annotated, Any, Literal, Self, TypeAlias, TypeVar

from pydantic import BeforeValidator, Field, SerializeAsAny, ValidationInfo, model_validator

from irmodels.curves import Interpolation
from irmodels.errors import did_you_mean, listing
from tasks.models import DEFAULT_MODEL, MODELS
from tasks.models.spec import Measure, ModelSpec
from tasks.settings.base import Settings, refusal
from tasks.settings.calendar import CalendarSettings
from tasks.settings.criteria import Criteria, Criterion
from tasks.settings.extrapolation import AnyExtrapolation
from tasks.settings.fx import FxSettings
from tasks.settings.indices import AnyIndex, IndexSettings
from tasks.settings.shock import ShockSettings
from tasks.settings.simulation import SimulationSettings
from tasks.settings.sources import AnyCurve, AnyHistory, Date, SecondarySettings
from tasks.settings.stress import StressSettings

MOST_CURRENCIES = 50
_MOST_INDICES = 50
FloorMethod: TypeAlias = Literal["least_squares", "forwards", "short_rate"]
_Block = TypeVar("_Block", bound=Settings)


def without_keys(block: _Block, *keys: str) -> _Block:
    """Copy a block of the run file, with these keys back at their defaults. The copy is not validated again."""
    fields = type(block).model_fields
    return block.model_copy(update={key: fields[key].get_default(call_default_factory=True) for key in keys})


def _parse_model(block: Any, info: ValidationInfo) -> Any:
    """Validate a currency's `model`, which is a name or a block of keys, against the spec that it names."""
    if isinstance(block, str):
        block = {"name": block}
    if not isinstance(block, dict):  # it is already a spec, or pydantic will refuse it
        return block

    name = str(block.get("name", DEFAULT_MODEL))
    if name not in MODELS:
        raise refusal("name", f"unknown model '{name}'. {did_you_mean(name, MODELS)}")
    return MODELS[name].model_validate(block, context=info.context)


def _null_means_no_floor(floor: Any) -> Any:
    return "none" if floor in (None, "None") else floor


def _is_printable_name(name: str) -> bool:
    return bool(name.strip()) and name.isprintable()


AnyModel: TypeAlias = Annotated[SerializeAsAny[ModelSpec], BeforeValidator(_parse_model)]


class AdjustSettings(Settings):
    """The floor under a currency's simulated rates, and the method that raises a curve to it."""

    floor: Annotated[
        Literal["auto", "none"] | Annotated[float, Field(ge=-0.1, le=0.1)], BeforeValidator(_null_means_no_floor)
    ] = "auto"
    method: FloorMethod = "least_squares"


class CurrencySettings(Settings):
    """One currency's block of the run file: its market data, its model and its floor."""

    history: AnyHistory | None = None
    curve: AnyCurve | None = None
    model: AnyModel = Field(default_factory=MODELS[DEFAULT_MODEL])
    interpolation: Interpolation = "linear"
    calendar: CalendarSettings | None = None
    extrapolation: AnyExtrapolation | None = None
    adjust: AdjustSettings = Field(default_factory=AdjustSettings)
    fx: FxSettings | None = None
    secondary: dict[str, SecondarySettings] = {}  # further curves, such as an index's, by name
    shock: ShockSettings | None = None

    @model_validator(mode="after")
    def _has_rates_to_start_from(self) -> Self:
        if self.history is None and self.curve is None and self.model.needs_curve:
            raise ValueError("there are no rates to start from. Give history, or a curve and the model's parameters.")
        return self

    @model_validator(mode="after")
    def _can_extrapolate(self) -> Self:
        if self.extrapolation and self.history is None and self.curve is None:
            raise refusal("extrapolation", "there is no curve to extrapolate. Give curve or history.")
        if self.extrapolation and self.interpolation != "linear":
            raise refusal("interpolation", f"{self.extrapolation.method} does its own interpolation. Remove this key.")
        # A file may be EIOPA's workbook, which supplies the missing keys.
        may_be_workbook = getattr(self.curve or self.history, "path", None)
        if self.extrapolation and self.extrapolation.missing_keys and not may_be_workbook:
            raise refusal("extrapolation", self.extrapolation.complaint_of_missing_keys)
        return self


class RunFile(Settings):
    """A whole run file. docs/run-file.md describes each key."""

    as_of: Date | None = None
    max_stale_days: Annotated[int, Field(ge=0)] | None = None
    base_currency: str | None = None
    numeraire: Literal["bank_account", "horizon_bond"] = "bank_account"
    simulation: SimulationSettings = Field(default_factory=SimulationSettings)
    currencies: Annotated[dict[str, CurrencySettings], Field(min_length=1, max_length=MOST_CURRENCIES)]
    correlation: list[tuple[str, str, Annotated[float, Field(ge=-1, le=1)]]] = []  # name, name, correlation
    stress: StressSettings | None = None
    backtest: bool = True  # whether a real-world run's report has a short backtest
    criteria: Criteria | None = None
    indices: Annotated[dict[str, AnyIndex], Field(max_length=_MOST_INDICES)] | None = None

    @property
    def measure(self) -> Measure:
        """The probability measure of the paths, which all currencies' models share."""
        first_currency = next(iter(self.currencies.values()))
        return first_currency.model.measure

    @property
    def index_blocks(self) -> dict[str, IndexSettings]:
        """The block of each equity or price index, by name."""
        return self.indices or {}

    @property
    def _currencies_with_fx(self) -> list[str]:
        return [name for name, currency in self.currencies.items() if currency.fx]

    @model_validator(mode="after")
    def _currency_names_are_valid(self) -> Self:
        for name in self.currencies:
            if not _is_printable_name(name) or "." in name:  # dots separate the keys of an override
                raise refusal("currencies", f"{name!r} cannot name a currency. Use printable letters without a dot.")
        if self.base_currency is not None and self.base_currency not in self.currencies:
            suggestion = did_you_mean(self.base_currency, self.currencies)
            raise refusal("base_currency", f"'{self.base_currency}' is not among the currencies. {suggestion}")
        return self

    @model_validator(mode="after")
    def _models_share_a_measure(self) -> Self:
        example_by_measure = {
            currency.model.measure: f"{name} ({currency.model.name})" for name, currency in self.currencies.items()
        }
        if len(example_by_measure) > 1:
            examples = " and ".join(f"{example} is {measure}" for measure, example in example_by_measure.items())
            raise refusal(
                "currencies",
                f"{examples}. Paths drawn under two measures have no joint meaning: averages would be neither prices "
                "nor forecasts. Choose models of one measure, or make two runs.",
            )
        return self

    @model_validator(mode="after")
    def _all_but_the_base_have_fx_or_none_does(self) -> Self:
        with_fx = self._currencies_with_fx
        if not with_fx:
            return self
        if self.base_currency is None:
            raise ValueError(f"{with_fx[0]} has fx, but against what? Add base_currency.")
        if self.base_currency in with_fx:
            raise refusal("base_currency", f"{self.base_currency} is the base, so it has no fx. Remove its fx.")

        lacking_fx = [name for name in self.currencies if name not in with_fx and name != self.base_currency]
        if lacking_fx:
            raise refusal(
                "currencies",
                f"{with_fx[0]} has fx, but there is none for {listing(lacking_fx)}. One measure needs an exchange "
                "rate for every currency but the base. Add it, or make two runs.",
            )
        return self

    @model_validator(mode="after")
    def _only_real_world_fx_has_a_choice_of_drift(self) -> Self:
        for name, currency in self.currencies.items():
            fx = currency.fx
            if fx and self.measure == "risk neutral" and (fx.drift == "forward" or fx.sigma_today is not None):
                key = "drift" if fx.drift == "forward" else "sigma_today"
                raise refusal("currencies", f"{name}: fx: {key} is for real-world runs alone. Remove this key.")
        return self

    @model_validator(mode="after")
    def _indices_have_distinct_names_and_known_currencies(self) -> Self:
        for name, index in self.index_blocks.items():
            if not _is_printable_name(name) or "." in name or name in self.currencies:
                raise refusal(
                    "indices",
                    f"{name!r} cannot name an index. Use printable letters without a dot, unlike a currency's.",
                )
            if index.currency not in self.currencies:
                suggestion = did_you_mean(index.currency, self.currencies)
                raise refusal("indices", f"{name}: '{index.currency}' is not among the currencies. {suggestion}")
        return self

    @model_validator(mode="after")
    def _numeraire_suits_the_models(self) -> Self:
        if self.numeraire == "bank_account":
            return self
        if self.measure != "risk neutral":
            raise refusal("numeraire", "only risk-neutral models have a choice of numeraire. Remove this key.")
        if len(self.currencies) > 1 and not self._currencies_with_fx:
            raise refusal("numeraire", "several currencies can share one only through fx. Add it, or remove this key.")
        return self

    @model_validator(mode="after")
    def _only_risk_neutral_paths_are_corrected(self) -> Self:
        if self.simulation.martingale_correction and self.measure != "risk neutral":
            name, currency = next(iter(self.currencies.items()))
            raise refusal(
                "simulation",
                f"martingale_correction makes paths reprice today's market, but {name} ({currency.model.name}) is real "
                "world: its paths are forecasts, not prices. Choose a risk-neutral model, or remove that key.",
            )
        return self

    @model_validator(mode="after")
    def _secondary_names_are_valid_and_distinct(self) -> Self:
        names = [name for currency in self.currencies.values() for name in currency.secondary]
        for name in names:
            if names.count(name) > 1 or not _is_printable_name(name):
                raise refusal(
                    "currencies", f"{name!r} cannot name a secondary curve. Give each a printable name of its own."
                )
        return self

    @model_validator(mode="after")
    def _criteria_are_distinct_and_name_known_currencies(self) -> Self:
        labels: list[tuple[str, str]] = []  # each criterion's name, and a currency that it applies to
        for number, entry in enumerate(self.criteria or [], start=1):
            if not isinstance(entry, Criterion):
                labels.append((entry, ""))
                continue
            if entry.currency is not None and entry.currency not in self.currencies:
                suggestion = did_you_mean(entry.currency, self.currencies)
                raise refusal("criteria", f"'{entry.currency}' is not among the currencies. {suggestion}")
            currencies = [entry.currency] if entry.currency else self.currencies
            labels += [(entry.name or str(number), currency) for currency in currencies]

        repeated = [name for name, currency in labels if labels.count((name, currency)) > 1]
        if repeated:
            raise refusal("criteria", f"'{repeated[0]}' stands twice. Remove one, or give it a name of its own.")
        return self

    @classmethod
    def _fix_for(cls, key: str) -> str:
        """Return the advice for an unknown top-level key.

        The usual advice would put `start` and `end` under `stress`, where every other command ignores them.
        """
        if key in ("start", "end"):
            return "It belongs under each currency's history."
        return super()._fix_for(key)
