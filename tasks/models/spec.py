"""How a model plugs into the pipeline. No step names a model: each asks its spec."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeAlias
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
from tasks.runtime.provenance import add_to_identity
from tasks.settings.base import Settings

if TYPE_CHECKING:
    from irmodels.estimates import Estimate
    from irmodels.stats.histograms import Histogram

Measure: TypeAlias = Literal["real world", "risk neutral"]
_SOURCE_DIGESTS: WeakKeyDictionary[type, str | None] = WeakKeyDictionary()  # of the specs that are not built in


@dataclass(frozen=True)
class Fit:
    """`parameters` has the type of the spec's own, so that the summary's copy can be pasted back."""

    parameters: Settings
    findings: Findings = field(default_factory=Findings)
    undetermined: list[str] = field(default_factory=list)  # the parameters that the data do not determine
    quotes: list[FittedQuote] = field(default_factory=list)


@dataclass(frozen=True)
class Probe:
    """Prices that the paths must reproduce. Diagnose turns each probe into a check and a chart.

    `payoff` runs on the workers, on each range of paths, and returns [price, path]. It must pickle.
    """

    name: str  # of the check
    title: str
    currency: str
    payoff: Callable[[Scenarios], Stored]
    exact: Array
    times: Array  # where each price stands on the chart
    series: list[str]  # the line of the chart that each price belongs to


@dataclass(frozen=True)
class Outcome:
    """One currency's final zero rates at the diagnosed `times`, over all paths, as [time, tenor]."""

    times: Array
    mean: "Estimate"
    sketch: "Histogram"
    sample: Stored  # [time, tenor, path] for the first few paths
    counted: int = 0  # the curves that the spec's `counted` picked out


class ModelSpec(Calibrated):
    """A model's block of the run file: its name, its options, and its `parameters` if they are given."""

    description: ClassVar[str]  # one line, for lists and the report
    report_title: ClassVar[str] = "Scenarios"
    calibrates_to: ClassVar[str] = "nothing"
    traits: ClassVar[str] = ""  # those of tasks.scorecard that it has, by their headings
    published_traits: ClassVar[str | None] = None  # Kondratyev's answers, for the five models that he rates
    has_either_measure: ClassVar[bool] = False  # whether an option chooses its measure
    starts_on_market: ClassVar[bool] = True  # whether time 0 is today's curve exactly
    imitates_history: ClassVar[bool] = False  # whether being unlike history is a failure, not just a warning
    starts_from_todays_volatility: ClassVar[bool] = False  # rather than from the window's average
    makes_forecasts: ClassVar[bool] = True  # under the real-world measure, so that a run backtests it

    name: str
    parameters: Any = None

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        if not cls.__module__.startswith("tasks.models."):  # now, while its files are those that were imported
            _SOURCE_DIGESTS[cls] = source_digest(cls.__module__)
            add_to_identity(cls.__module__)

    def code_version(self) -> list[object]:
        """What stands for the model's code in a run's fingerprint.

        For a user's model that is a digest of its source. One without source files, as in a notebook, is new each time.
        """
        digests = [_SOURCE_DIGESTS[own] for own in type(self).__mro__ if own in _SOURCE_DIGESTS]
        return [digest or uuid4().hex for digest in digests]

    @property
    @abstractmethod
    def measure(self) -> Measure: ...

    @property
    def needs_curve(self) -> bool:
        return True

    @property
    def calibration_reads_times(self) -> bool:
        """Otherwise `calibrate` gets a market without times, and is reused when the grid changes."""
        return False

    @property
    def calibration_is_slow(self) -> bool:
        """Whether it takes more than some hundredths of a second. A run's own backtest then has fewer dates."""
        return False

    def files(self) -> dict[str, str]:
        """Further inputs by name, such as option quotes. They arrive in `market.files`."""
        return {}

    @abstractmethod
    def calibrate(self, market: Market) -> Fit:
        """Called only if no parameters are given."""

    def given(self, market: Market) -> Fit:
        """The run file's own parameters, completed from the options where they leave something out."""
        return Fit(self.parameters)

    @abstractmethod
    def build(self, parameters: Any, market: Market) -> Model:
        """Must be quick: every run calls it."""

    def driver_series(self, parameters: Any, market: Market) -> ShockSeries | None:
        """History as the model's drivers, to correlate them with other currencies. `market` has a history."""
        return None

    def review(self, model: Model, market: Market) -> Findings:
        """What can be said before simulating, whether the parameters were given or calibrated."""
        return Findings()

    def probes(self, model: Model, market: Market, index: int) -> list[Probe]:
        """Prices of the model's own to test, besides bonds. `index` is the currency's place in the cube."""
        return []

    def counted(self) -> Callable[[Stored], Mask] | None:
        """Picks curves from rates[time, tenor, path] before the floor, for `appraise` to report. It must pickle."""
        return None

    def appraise(self, model: Model, market: Market, outcome: Outcome) -> Findings:
        """What the model has to say of its simulated rates."""
        return Findings()
