"""The PCA step: the principal components of each currency's zero-rate changes, for the summary and the report."""

import numpy as np

from irmodels.periods import tenor_label
from irmodels.stats.pca import principal_components
from tasks.calibrate.window import Window
from tasks.exhibits import percent
from tasks.findings import Chart, Exhibit, Findings, Line, Record, Table
from tasks.market import Market
from tasks.settings.base import Matrix, Vector

_MOST_COMPONENTS_SHOWN = 3
_MOST_VARIANCE_BARS = 8
_BASIS_POINTS = 1e4  # in a rate of 1


class Pca(Record):
    """The principal components of zero-rate changes over a `window` of history, largest first.

    `eigenvalues` are the components' annual variances, and `explained` their shares of the total. `loadings` is
    [component, tenor], with rows of unit length.
    """

    tenors: Vector
    eigenvalues: Vector
    explained: Vector
    loadings: Matrix
    window: Window | None = None


class PcaResult(Record):
    """The PCA step's result for one currency. `pca` is None if there is no history, or its rates never move."""

    pca: Pca | None
    findings: Findings


def analyse(market: Market) -> PcaResult:
    """Return the principal components of the market's history, with their exhibit."""
    no_result = PcaResult(pca=None, findings=Findings())
    if market.history is None:
        return no_result
    covariance = market.history.covariance()
    if not covariance.any():
        return no_result

    components = principal_components(covariance)
    pca = Pca(
        tenors=market.history.tenors,
        eigenvalues=components.eigenvalues,
        explained=components.explained,
        loadings=components.loadings,
        window=Window.of(market.history),
    )
    return PcaResult(pca=pca, findings=Findings(exhibits=[_exhibit(market.currency, pca)]))


def _exhibit(currency: str, pca: Pca) -> Exhibit:
    """Show the leading components' loadings, and the share of variance that each explains."""
    shown_count = min(_MOST_COMPONENTS_SHOWN, len(pca.tenors))
    text = (
        f"The first {shown_count} explain {sum(pca.explained[:shown_count]):.1%} of the variance of zero-rate changes, "
        f"over {pca.window}."
    )
    if pca.window and pca.window.short_tenors:
        text += f" With a shorter history, and tied to the others by regression: {pca.window.short_tenors_text}."
    return Exhibit(
        section="pca",
        title=currency,
        text=text,
        charts=[_loadings_chart(pca, shown_count), _explained_variance_chart(pca)],
        tables=[_components_table(pca, shown_count)],
    )


def _loadings_chart(pca: Pca, component_count: int) -> Chart:
    lines = [
        Line(x=pca.tenors, y=pca.loadings[component], label=f"PC{component + 1}", style="marked")
        for component in range(component_count)
    ]
    return Chart(title="Loadings", x_label="tenor", x_axis="tenor", unit="plain", lines=lines)


def _explained_variance_chart(pca: Pca) -> Chart:
    shares = pca.explained[:_MOST_VARIANCE_BARS]
    ranks = np.arange(1.0, len(shares) + 1)
    lines = [
        Line(x=ranks, y=shares, style="bars", label="each"),
        Line(x=ranks, y=np.cumsum(shares), style="marked", label="cumulative"),
    ]
    return Chart(title="Explained variance", x_label="component", lines=lines)


def _components_table(pca: Pca, component_count: int) -> Table:
    rows = []
    for component in range(component_count):
        share = percent(pca.explained[component], 1)
        volatility = f"{np.sqrt(pca.eigenvalues[component]) * _BASIS_POINTS:.0f} bp"
        loadings = [f"{loading:.2f}" for loading in pca.loadings[component]]
        rows.append([f"PC{component + 1}", share, volatility, *loadings])
    return Table(columns=["", "Explained", "Volatility", *map(tenor_label, pca.tenors)], rows=rows)
