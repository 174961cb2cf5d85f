"""The `criteria` key: the limits that a run's scenarios must meet to be accepted.

The entry `naic` stands for the criteria of the US National Association of Insurance Commissioners.
"""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from irmodels.errors import did_you_mean, listing
from tasks.settings.base import Rate, Settings, Tenor, refusal

_STATISTIC_KEYS = ("quantile", "share_below", "share_above")
_EXAMPLE = "{tenor: 10Y, at: 5Y, quantile: 0.99, at_most: 0.09}"


class Criterion(Settings):
    """A limit on one statistic of one rate. docs/criteria.md describes each key.

    The rate is read `at` one time, or on each date `over` a period, which by default is the whole run. With `take`,
    each path's rates over that period are first reduced to one figure.
    """

    name: Annotated[str, Field(min_length=1)] | None = None
    currency: str | None = None
    tenor: Tenor
    kind: Literal["zero", "par"] = "zero"

    at: Tenor | None = None
    over: Tenor | None = None
    take: Literal["average", "highest", "lowest"] | None = None

    quantile: Annotated[float, Field(ge=0, le=1)] | None = None
    share_below: Rate | None = None
    share_above: Rate | None = None
    at_least: float | None = None
    at_most: float | None = None

    starts_between: tuple[Rate, Rate] | None = None
    longest_step: Tenor | None = None

    @model_validator(mode="after")
    def _has_one_statistic(self) -> Self:
        given = [key for key in _STATISTIC_KEYS if getattr(self, key) is not None]
        if not given:
            raise ValueError(
                f"there is nothing to measure. Give quantile, share_below or share_above, as in {_EXAMPLE}."
            )
        if len(given) > 1:
            raise refusal(given[1], f"a criterion measures one thing. Give {listing(given)} a criterion each.")
        return self

    @model_validator(mode="after")
    def _has_one_timing(self) -> Self:
        if self.at is not None and (self.over is not None or self.take is not None):
            raise refusal("at", "it names one time, while over and take are for a period. Remove one or the other.")
        return self

    @model_validator(mode="after")
    def _has_limits_that_can_be_met(self) -> Self:
        limits = {key: limit for key in ("at_least", "at_most") if (limit := getattr(self, key)) is not None}
        if not limits:
            raise ValueError("there is no limit. Give at_least, at_most or both.")
        for key, limit in limits.items():
            if limit > 1 or (self.quantile is not None and abs(limit) >= 1):
                raise refusal(key, f"{limit:g} would be {limit:.0%}. Write {limit / 100:g} for {limit:g}%.")
            if self.quantile is None and limit < 0:
                raise refusal(key, "this limits a share of the paths. Give a figure from 0 to 1.")
        if len(limits) == 2 and limits["at_least"] > limits["at_most"]:
            raise refusal("at_least", "it is above at_most, so nothing could meet both. Exchange them.")
        if self.starts_between and self.starts_between[0] > self.starts_between[1]:
            raise refusal("starts_between", "the lower rate comes first. Exchange them.")
        return self


def _as_list(given: Any) -> Any:
    """Let `naic`, or a single criterion, stand for a list of one."""
    return [given] if isinstance(given, str | dict) else given


def _parse_entry(entry: Any) -> Any:
    """Validate one entry as what it looks like, so that an error is not about the other kind."""
    if isinstance(entry, dict):
        return Criterion.model_validate(entry)
    if isinstance(entry, Criterion):
        return entry
    if str(entry).lower() != "naic":
        suggestion = did_you_mean(str(entry), ["naic"])
        raise ValueError(f"unknown criteria '{entry}'. {suggestion} Or list your own, such as [{_EXAMPLE}].")
    return "naic"


Criteria = Annotated[
    list[Annotated[Literal["naic"] | Criterion, BeforeValidator(_parse_entry)]], BeforeValidator(_as_list)
]
