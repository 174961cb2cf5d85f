"""The tables of an exposure run."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from irmodels.arrays import Array
from irmodels.estimates import Estimate
from irmodels.exposure.integration import running_maximum
from irmodels.exposure.profile_points import ProfilePoints
from tasks.exposure.book import NettingSet
from tasks.exposure.figures import Figure, Summariser, cva_shares, standard_error
from tasks.exposure.profiles import SetProfiles
from tasks.exposure.today import Today


@dataclass(frozen=True)
class Exposure:
    """A book's exposure on a cube. Amounts are in the base currency or, without one, in each netting set's own.

    A column that ends in `_error` is the Monte Carlo standard error of its namesake, and one that ends in
    `_uncollateralised` is its namesake as it would be without collateral.

    Attributes:
        profiles: A row for each `netting_set` and `time` (years), with `ee`, `ene`, `pfe`, `discounted_ee`, `date`,
            `effective_ee` and `discounted_ene`.
        netting_sets: A row for each `netting_set`, with `value` today, `epe`, `effective_epe`, `peak_pfe`, `cva`,
            `dva` and `currency`. CVA and DVA are NaN without the party's credit, or on a cube that does not price.
        trade_values: A row for each live trade's `id`, with its `value` today in its own `currency`, its
            `netting_set`, and its share of that set's `cva`, in the set's currency.
        warnings: Sentences on what was left out or assumed, and on where the cube suits the book badly.
    """

    profiles: pd.DataFrame
    netting_sets: pd.DataFrame
    trade_values: pd.DataFrame
    warnings: list[str]
    # By netting set and figure, the `Figure.deviations`, from which a comparison learns the noise that two runs share.
    _deviations: dict[str, dict[str, Array]] = field(default_factory=dict, repr=False, compare=False)


def tabulate(
    sets: Sequence[NettingSet],
    profiles: Iterable[SetProfiles],
    summariser: Summariser,
    trade_values: pd.DataFrame,
    warnings: list[str],
) -> Exposure:
    """Make the tables. A profile's sums are large, so each is reduced to its figures before the next is taken."""
    set_rows = []
    columns_by_set = []
    deviations = {}
    cva_by_trade: dict[str, float] = {}
    for netting_set, set_profiles in zip(sets, profiles, strict=True):
        net = summariser.figures(netting_set, set_profiles.net, is_net=True)
        deviations[netting_set.name] = {
            name: figure.deviations for name, figure in net.items() if figure.deviations is not None
        }
        row = _netting_set_row(netting_set, net, set_profiles, summariser)
        set_rows.append(row)
        columns_by_set.append(_profile_columns(set_profiles, summariser.today))
        shares = cva_shares(set_profiles.cva_parts, float(row["cva"]))
        cva_by_trade.update(zip((trade.id for trade in netting_set.trades), shares, strict=True))

    names = np.repeat(np.array([netting_set.name for netting_set in sets], object), len(summariser.today.times))
    columns = {name: np.concatenate([of_set[name] for of_set in columns_by_set]) for name in columns_by_set[0]}
    return Exposure(
        profiles=pd.DataFrame({"netting_set": names, **columns}),
        netting_sets=pd.DataFrame(set_rows),
        trade_values=trade_values.assign(cva=trade_values["id"].map(cva_by_trade)),
        warnings=warnings,
        _deviations=deviations,
    )


def _profile_columns(profiles: SetProfiles, today: Today) -> dict[str, np.ndarray]:
    """Return the columns of one netting set's rows of the table of profiles."""
    dates = ProfilePoints(len(today.times)).on_dates
    net, gross, _ = profiles

    def on_dates(estimate: Estimate | None) -> Estimate:
        sums = estimate.sums[dates] if estimate else np.full(net.ee.sums[dates].shape, np.nan)
        return Estimate(sums, net.ee.counts)

    ee = on_dates(net.ee)
    discounted_ee = on_dates(net.discounted_ee)
    return {
        "time": today.times,
        "ee": ee.mean,
        "ene": on_dates(net.ene).mean,
        "pfe": net.pfe,
        "discounted_ee": discounted_ee.mean,
        "date": today.dates.astype("datetime64[s]"),
        "effective_ee": running_maximum(ee).mean,
        "discounted_ene": on_dates(net.discounted_ene).mean,
        "ee_uncollateralised": on_dates(gross.ee).mean,
        "pfe_uncollateralised": gross.pfe,
        "ee_error": standard_error(ee),
        "pfe_error": net.pfe_error,
        "discounted_ee_error": standard_error(discounted_ee),
        "pfe_histogram_bin": net.pfe_bin,
    }


def _netting_set_row(
    netting_set: NettingSet, net: dict[str, Figure], profiles: SetProfiles, summariser: Summariser
) -> dict[str, str | float]:
    gross = net if profiles.gross is profiles.net else summariser.figures(netting_set, profiles.gross, is_net=False)
    return {
        "netting_set": netting_set.name,
        "value": netting_set.value,
        **{name: figure.estimate for name, figure in net.items()},
        "currency": netting_set.currency,
        **{f"{name}_error": figure.error for name, figure in net.items()},
        **{f"{name}_uncollateralised": figure.estimate for name, figure in gross.items()},
    }
