"""A cube's fan chart, for a notebook."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BANDS = ((0.01, 0.99), (0.05, 0.95), (0.25, 0.75))  # the quantiles at each band's edges, widest first
_COLOUR = "#1f5fa8"


def draw_fan(rates: xr.DataArray, title: str, axes: "Axes | None") -> "Axes":
    """Draw the median and the central bands of rates(path, time) against their dates, on `axes` or a new figure."""
    from matplotlib import pyplot, ticker

    if axes is None:
        _, axes = pyplot.subplots(figsize=(8, 4), layout="constrained")
    dates_or_times = rates["date" if "date" in rates.coords else "time"].values
    rates_by_path = rates.transpose("path", "time").values

    for index, (low, high) in enumerate(_BANDS):
        lower_edge, upper_edge = np.quantile(rates_by_path, [low, high], axis=0)
        opacity = 0.12 + 0.08 * index
        label = f"{low:.0%} to {high:.0%}"
        axes.fill_between(
            dates_or_times, lower_edge, upper_edge, color=_COLOUR, alpha=opacity, linewidth=0, label=label
        )
    axes.plot(dates_or_times, np.median(rates_by_path, axis=0), color=_COLOUR, label="median")

    axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    axes.set(title=title, xmargin=0)
    axes.grid(alpha=0.25)
    axes.legend(loc="upper left", frameon=False)
    return axes
