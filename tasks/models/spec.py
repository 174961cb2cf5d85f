"""`ModelSpec`, through which a model plugs into the pipeline, and the values that its hooks take and return.

A `Market` holds one currency's curve and history, and the run's times and tenors. `Findings` are warnings, checks and
passages for the report. A *cube* holds a run's zero rates, and its *fingerprint* is the hash that decides whether it
can be reused. A model's *drivers* are its Brownian motions. A payoff is *deflated* when it is discounted along its
path.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, TypeAlias
from uuid import uuid4
from weakref import WeakKeyDictionary

from irmodels.arrays import Array, Mask, Stored
from irmodels.model import Model
from irmodels.scenarios import Scenarios
from irmodels.stats.correlation import ShockSeries
from tasks.findings import Findings
from tasks.market import Market
from tasks.models.calibrated import Calibrated, FittedQuote
from tasks.models.source_digest import source_digest
from tasks.models.traits import Trait
from tasks.runtime.provenance import add_to_identity
from tasks.settings.base import Settings

if TYPE_CHECKING:
    from irmodels.estimates import Estimate
    from irmodels.stats.histograms import Histogram

Measure: TypeAlias = Literal["real world", "risk neutral"]

# The digest of the source of each user's spec class, or None for one that has no source file.
_SOURCE_DIGESTS: WeakKeyDictionary[type, str | None] = WeakKeyDictionary()


@dataclass(frozen=True)
class Fit:
    """The result of a calibration: the parameters, and what there is to report about them."""

    parameters: Settings  # of the same class as the spec's `parameters`, so that the summary's copy can be pasted back
    findings: Findings = field(default_factory=Findings)
    undetermined: list[str] = field(default_factory=list)  # the parameters that the data do not determine
    quotes: list[FittedQuote] = field(default_factory=list)  # the model against each option quote


@dataclass(frozen=True)
class Probe:
    """A set of known prices that the simulated paths must reproduce. A run turns it into a check and charts.

    `payoff` returns the deflated payoffs as [price, path]. It runs on the workers, on each range of paths, so it must
    pickle. `exact`, `times` and `series` have an entry for each price.
    """

    name: str  # the name of the check
    title: str
    currency: str
    payoff: Callable[[Scenarios], Stored]
    exact: Array  # the price that the mean payoff should equal
    times: Array  # where the price stands along its chart, in years
    series: list[str]  # the title of the chart that the price belongs to


@dataclass(frozen=True)
class Outcome:
    """Statistics over all paths of one currency's final zero rates, each as [time, tenor] at the checked `times`."""

    times: Array
    mean: "Estimate"
    sketch: "Histogram"  # histograms of the rates, which give their quantiles
    sample: Stored  # the rates themselves on the first few paths, as [time, tenor, path]
    counted: int = 0  # the number of curves that the spec's `counted` picked out


class ModelSpec(Calibrated):
    """A model's block of the run file: its name, its options, and its `parameters` if they are given.

    A run calls `calibrate`, or `given` if the block has parameters. It then calls `build` and `review`, simulates, and
    checks the paths with `probes` and `appraise`. A subclass must define `description`, `name`, `measure`, `calibrate`
    and `build`. Every other hook has a default.
    """

    # What lists of models and the report say of the model.
    description: ClassVar[str]  # one line
    report_title: ClassVar[str] = "Scenarios"
    calibrates_to: ClassVar[str] = "nothing"
    traits: ClassVar[Trait | str] = ""  # such as Trait.MARKOV | Trait.NEGATIVE_RATES, which is also "markov neg"
    published_traits: ClassVar[Trait | str | None] = None  # Kondratyev's answers, for the five models that he rates
    has_either_measure: ClassVar[bool] = False  # whether an option in the block chooses the measure

    # What the checks may expect of the model.
    starts_on_market: ClassVar[bool] = True  # whether its curve at time 0 is today's, exactly
    imitates_history: ClassVar[bool] = False  # whether paths unlike history are a failure, and not just a warning
    starts_from_todays_volatility: ClassVar[bool] = False  # rather than from the average over the window
    has_trends: ClassVar[bool] = False  # whether its rates are more volatile over years than over days
    makes_forecasts: ClassVar[bool] = True  # whether its real-world paths are forecasts, which a run backtests

    name: str
    parameters: Any = None

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        """Digest the source of a user's spec as it is defined, while its files are still those that were imported."""
        super().__pydantic_init_subclass__(**options)
        is_built_in = cls.__module__.startswith("tasks.models.")
        if not is_built_in:
            _SOURCE_DIGESTS[cls] = source_digest(cls.__module__)
            add_to_identity(cls.__module__)

    @classmethod
    def _advice_to_move_under(cls, block_name: str) -> str:
        if block_name == "parameters":
            return "It belongs under 'parameters', with all the others, or under 'fixed' to calibrate the rest."
        return super()._advice_to_move_under(block_name)

    def code_version(self) -> list[object]:
        """Return what stands for the model's code in a run's fingerprint.

        That is nothing for a built-in model, and a digest of the source for a user's. A model without source files, as
        in a notebook, gets a random version each time, so that its results are never reused.
        """
        digests = [_SOURCE_DIGESTS[spec_class] for spec_class in type(self).__mro__ if spec_class in _SOURCE_DIGESTS]
        return [uuid4().hex if digest is None else digest for digest in digests]

    @property
    @abstractmethod
    def measure(self) -> Measure:
        """The measure under which the model's paths are drawn."""

    @property
    def needs_curve(self) -> bool:
        """Whether the currency must give a history or today's curve."""
        return True

    @property
    def calibration_reads_times(self) -> bool:
        """Whether `calibrate` needs `market.times`. If not, it gets none, and its result is reused on other times."""
        return False

    @property
    def calibration_is_slow(self) -> bool:
        """Whether calibrating takes over a few hundredths of a second. A run's short backtest then has fewer dates."""
        return False

    @property
    def promised_lowest_rate(self) -> float | None:
        """The rate under which the block says that no stored rate may lie. A floor that could break it is refused."""
        return None

    def for_past_dates(self) -> Self:
        """Return the block as a backtest uses it: without what speaks only of today, such as a view of next year."""
        return self

    def files(self) -> dict[str, str]:
        """Name the locations of further inputs, such as option quotes. Each arrives in `market.files` under its key."""
        return {}

    @abstractmethod
    def calibrate(self, market: Market) -> Fit:
        """Fit the model's parameters to the market's data. A run calls this only if no parameters are given."""

    def given(self, market: Market) -> Fit:
        """Return the run file's parameters as a `Fit`. A spec may complete them, or compare them with its quotes."""
        return Fit(self.parameters)

    @abstractmethod
    def build(self, parameters: Any, market: Market) -> Model:
        """Make the model that has these parameters. This must be quick, since its result is never cached."""

    def driver_series(self, parameters: Any, market: Market) -> ShockSeries | None:
        """Infer the past course of the model's drivers, from which their correlation with other currencies follows.

        A run calls this only for a market that has a history. None means that the drivers cannot be inferred.
        """
        return None

    def review(self, model: Model, market: Market) -> Findings:
        """Report what can be said of the model before simulating, whether its parameters were given or calibrated."""
        return Findings()

    def probes(self, model: Model, market: Market, index: int) -> list[Probe]:
        """List the prices, besides bonds, that the paths must reproduce. `index` is the currency's place in a cube."""
        return []

    def counted(self) -> Callable[[Stored], Mask] | None:
        """Return a function that picks curves out of rates[time, tenor, path], as they stand before the floor.

        `appraise` is told their number, as `outcome.counted`. The function runs on the workers, so it must pickle.
        """
        return None

    def appraise(self, model: Model, market: Market, outcome: Outcome) -> Findings:
        """Report what is particular to this model about its simulated rates."""
        return Findings()
