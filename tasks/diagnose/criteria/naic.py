"""The NAIC's acceptance criteria for US Treasury scenarios, as far as a second-hand account gives their figures.

The NAIC is the US National Association of Insurance Commissioners. T1 to T6 are its labels: T1 and T2 limit the highest
and lowest yields, T4 and T5 ask for enough paths that stay low or high for long, and T6 limits the median.
"""

from typing import Any

from tasks.settings.criteria import Criterion

CURRENCY = "USD"
SOURCE = "NAIC, second-hand"
CAVEAT = (
    "The NAIC's criteria are second-hand: they come from J. Bouma's account of the release of September 2026, and not "
    "from the NAIC's own workbook. Check them against it before you rely on them. T4's test over thirty years and T5's "
    "1% quantiles are left out, for want of their limits."
)

# T4 and T5 each hold for one starting 20Y yield: that of the end of 2020, 1.45%, and 5.1%. These allow 10 bp each way.
_LOW_START = (0.0135, 0.0155)
_HIGH_START = (0.05, 0.052)


def _criterion(name: str, tenor: str, **keys: Any) -> Criterion:
    if "over" in keys:
        keys["longest_step"] = "1M"  # the NAIC's scenarios are monthly, and fewer dates would miss extremes
    return Criterion.model_validate({"name": name, "currency": CURRENCY, "tenor": tenor, "kind": "par", **keys})


def naic_criteria() -> list[Criterion]:
    """Return the criteria, each named by the NAIC's label and by what sets it apart from others of that label."""
    low_for_long = {"take": "average", "share_below": 0.0145, "starts_between": _LOW_START}
    high_for_long = {"take": "average", "quantile": 0.99, "starts_between": _HIGH_START}
    return [
        _criterion("T1_1Y", "1Y", over="30Y", quantile=0.995, at_most=0.18),
        _criterion("T1_20Y", "20Y", over="30Y", quantile=0.995, at_most=0.17),
        _criterion("T2_1Y", "1Y", over="30Y", quantile=0, at_least=-0.01),
        _criterion("T2_20Y", "20Y", over="30Y", quantile=0, at_least=0),
        _criterion("T4_10_years", "20Y", over="10Y", at_least=0.075, **low_for_long),
        _criterion("T5_10_years", "20Y", over="10Y", at_least=0.0904, **high_for_long),
        _criterion("T5_30_years", "20Y", over="30Y", at_least=0.1057, **high_for_long),
        _criterion("T6_1Y", "1Y", at="30Y", quantile=0.5, at_least=0.0131, at_most=0.0335),
        _criterion("T6_20Y", "20Y", at="30Y", quantile=0.5, at_least=0.0335, at_most=0.0489),
    ]
