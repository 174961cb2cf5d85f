"""The table of the variables that a cube may hold. Shapes, coordinates, the correction and the exports follow it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Variable:
    """One of the arrays that a cube may hold, as readers see it. One with tenors holds rates, and any other prices."""

    dimensions: tuple[str, ...]
    long_name: str
    units: str

    @property
    def series_axis(self) -> str:
        """The dimension that tells the variable's series apart: "currency", "curve" or "index"."""
        return self.dimensions[0]

    @property
    def has_tenors(self) -> bool:
        return "tenor" in self.dimensions


_RATE_UNITS = "continuously compounded, decimal a year"
_CURVE_AXES = ("currency", "path", "tenor", "time")
_SCALAR_AXES = ("currency", "path", "time")
VARIABLES = {
    "zero_rate": Variable(_CURVE_AXES, "zero rate", _RATE_UNITS),
    "zero_rate_raw": Variable(_CURVE_AXES, "zero rate before the forward floor", _RATE_UNITS),
    "deflator": Variable(_SCALAR_AXES, "one over the numeraire, which is 1 today", "1"),
    "fx": Variable(_SCALAR_AXES, "exchange rate", "base currency per unit of the currency"),
    "secondary_rate": Variable(("curve", "path", "tenor", "time"), "zero rate of a secondary curve", _RATE_UNITS),
    "index_level": Variable(("index", "path", "time"), "level of an equity or price index", "the index's currency"),
}
SERIES_AXES = tuple(dict.fromkeys(variable.series_axis for variable in VARIABLES.values()))
