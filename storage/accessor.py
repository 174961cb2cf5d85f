"""The `.ratecube` accessor, which gives rates and prices on a cube's curves.

Cubes that ratecube returns have it. `import storage.accessor` gives it to those that xarray opened too.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
import xarray as xr

from irmodels.arguments import require_whole
from irmodels.arrays import Array
from irmodels.curves import Compounding, from_continuous, interpolation_weights, payment_times
from irmodels.errors import BadInput, did_you_mean
from irmodels.periods import parse_period, tenor_label
from storage.fan_chart import draw_fan
from storage.funds import Fund, FundBuilder
from storage.store.description import CubeDescription

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Period = str | float

_SAME_TENOR = 1e-9  # years


@xr.register_dataset_accessor("ratecube")
class Curves:
    """Rates and prices on a cube's curves, computed lazily.

    A tenor is a label such as "18M" or a number of years, and counts from each simulated time. Zero rates are linear
    between the cube's tenors and flat before the first. Past the last they are flat too, with a warning.
    """

    def __init__(self, cube: xr.Dataset) -> None:
        self._cube = cube

    def zero(self, tenor: Period | Sequence[Period]) -> xr.DataArray:
        """Return continuously compounded zero rates. Several tenors give a `tenor` dimension."""
        rates = self._rates_by_tenor()
        is_single = np.ndim(tenor) == 0
        periods: Any = [tenor] if is_single else tenor
        years = np.array([parse_period(period) for period in periods])
        longest_tenor = rates["tenor"].values[-1]
        if years.max() > longest_tenor + _SAME_TENOR:
            message = f"The cube ends at the {tenor_label(longest_tenor)} tenor; longer rates are extrapolated flat."
            warnings.warn(message, stacklevel=2)

        zero_rates = _interpolated(rates, years)
        if is_single:
            zero_rates = zero_rates.isel(tenor=0)
        return _named(zero_rates, "zero_rate")

    def discount(self, tenor: Period | Sequence[Period]) -> xr.DataArray:
        """Return the price at each time of a bond that pays 1 a tenor later."""
        zero_rates = self.zero(tenor)
        return _named(xr.ufuncs.exp(-zero_rates * zero_rates["tenor"]), "discount_factor")

    def forward(self, start: Period, end: Period, compounding: Compounding = "continuous") -> xr.DataArray:
        """Return the forward rate for the period from `start` to `end` after each time."""
        known_compoundings = get_args(Compounding)
        if compounding not in known_compoundings:
            raise BadInput(f"There is no compounding '{compounding}'. {did_you_mean(compounding, known_compoundings)}")
        start_years, end_years = _period_in_years(start, end)
        length = end_years - start_years

        log_growth_to_end = self.zero(end_years).drop_vars("tenor") * end_years
        log_growth_to_start = self.zero(start_years).drop_vars("tenor") * start_years
        continuous_rates = (log_growth_to_end - log_growth_to_start) / length
        forward_rates = xr.apply_ufunc(
            from_continuous, continuous_rates, length, compounding, dask="parallelized", output_dtypes=[float]
        )
        return _named(forward_rates, "forward_rate")

    def par_rate(self, maturity: Period, frequency: Period = "1Y", start: Period = 0) -> xr.DataArray:
        """Return the fixed rate at which a swap is worth nothing.

        Payments count back from `maturity`, so any short period comes first.
        """
        start_years, maturity_years = _period_in_years(start, maturity)
        _, years_between_payments = _period_in_years(0, frequency)
        times = np.append(start_years, payment_times(start_years, maturity_years, years_between_payments))

        bonds = self.discount(times.tolist())
        accruals = xr.DataArray(np.diff(times, prepend=start_years), dims="tenor")
        annuity = (bonds * accruals).sum("tenor", skipna=False)
        floating_leg = bonds.isel(tenor=0, drop=True) - bonds.isel(tenor=-1, drop=True)
        return _named(floating_leg / annuity, "par_rate")

    def cash_account(self) -> xr.DataArray:
        """Return the value of cash that starts at 1 in each currency, and earns its path's short rate.

        For pricing, this is the bank account. In the real world it earns the shortest tenor's rate, and is the cash on
        which exchange rates and indices ride. It needs all the cube's times and tenors, so select afterwards.
        """
        builder = self._fund_builder()
        for message in builder.cash_warnings():
            warnings.warn(message, stacklevel=2)

        def cash(currency: str, rates: xr.DataArray) -> xr.DataArray:
            if builder.cash_is_deflator(currency) and "deflator" in self._cube:
                return 1 / _of_currency(self._cube["deflator"], currency).astype(float)
            return _fund_values(builder.cash(currency), rates)

        return _named(self._by_currency(cash), "cash_account")

    def bond_fund(self, tenor: Period) -> xr.DataArray:
        """Return the value of a fund that starts at 1 in each currency, and keeps a constant maturity.

        At each time it buys a zero-coupon bond of this tenor, and at the next it sells that. It needs all the cube's
        times and tenors, so select afterwards.
        """
        years = parse_period(tenor)
        builder = self._fund_builder()
        for message in builder.bond_warnings(years):
            warnings.warn(message, stacklevel=2)
        values = self._by_currency(lambda currency, rates: _fund_values(builder.bonds(currency, years), rates))
        return _named(values, "bond_fund")

    def fan_chart(
        self, tenor: Period = "10Y", currency: str | None = None, *, paths: int = 20_000, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw one zero rate's median and its 50, 90 and 98% bands over time, with Matplotlib.

        Only the first `paths` paths are read, and the title says how many. `currency` is needed if there are several.
        """
        require_whole(1, paths=paths)  # 1 is the least that is allowed
        years = parse_period(tenor)
        rates = self.zero(years)

        currency = _chosen_currency(rates, currency)
        if "currency" in rates.dims:
            rates = rates.sel(currency=currency)
        if set(rates.dims) != {"path", "time"}:
            raise BadInput("A fan chart needs the cube's paths and times. Select neither away.")

        rates = rates.isel(path=slice(paths))
        title = f"{currency} {tenor_label(years)} zero rate, on {rates.sizes['path']:,} paths"
        return draw_fan(rates, title, ax)

    def _rates_by_tenor(self) -> xr.DataArray:
        """Return the cube's zero rates with rising tenors."""
        rates = self._cube["zero_rate"].drop_vars("tenor_label", errors="ignore")
        if "tenor" not in rates.dims:
            raise BadInput(
                "This selection has no tenor dimension to interpolate along. Keep it, and select afterwards."
            )
        return rates if rates.indexes["tenor"].is_monotonic_increasing else rates.sortby("tenor")

    def _fund_builder(self) -> FundBuilder:
        rates = self._rates_by_tenor()
        description = CubeDescription({"measure": "real world", **self._cube.attrs})
        return FundBuilder.of(description, rates["tenor"].values, np.atleast_1d(rates["time"].values))

    def _by_currency(self, compute: Callable[[str, xr.DataArray], xr.DataArray]) -> xr.DataArray:
        """Call a function on each currency's name and zero rates, and join the results as the cube has them."""
        rates = self._rates_by_tenor()
        currencies = [str(name) for name in np.atleast_1d(rates["currency"].values)]
        results = [compute(currency, _of_currency(rates, currency)) for currency in currencies]
        joined = results[0]
        if "currency" in rates.dims:
            joined = xr.concat(results, "currency", coords="minimal", compat="override")
        return joined.transpose(*(dimension for dimension in rates.dims if dimension != "tenor"))


def _of_currency(array: xr.DataArray, currency: str) -> xr.DataArray:
    """Select a currency, and keep it as a dimension if it is one."""
    return array.sel(currency=[currency]) if "currency" in array.dims else array


def _fund_values(fund: Fund, rates: xr.DataArray) -> xr.DataArray:
    """Value a fund on zero rates, as lazily as they are held."""
    if rates.chunks:
        rates = rates.chunk(tenor=-1, time=-1)
    return xr.apply_ufunc(
        fund.values,
        rates,
        input_core_dims=[["tenor", "time"]],
        output_core_dims=[["time"]],
        dask="parallelized",
        output_dtypes=[float],
    )


def _interpolated(rates: xr.DataArray, years: Array) -> xr.DataArray:
    """Interpolate rates with rising tenors at `years`, reading only the two tenors on either side of each."""
    tenors = rates["tenor"].values
    weights = interpolation_weights(tenors, years)
    below = (weights > 0).argmax(axis=1)
    above = np.minimum(below + 1, len(tenors) - 1)
    weight_above = xr.DataArray(1 - weights[np.arange(len(years)), below], dims="tenor")

    rates_below = rates.isel(tenor=below).drop_vars("tenor").astype(float)
    rates_above = rates.isel(tenor=above).drop_vars("tenor").astype(float)
    rise = (rates_above - rates_below).where(weight_above > 0, 0)  # a NaN without weight must not spread
    return (rates_below + weight_above * rise).assign_coords(tenor=years)


def _chosen_currency(rates: xr.DataArray, wanted: str | None) -> str:
    """Return the currency that was asked for, which may be left unsaid if the cube has only one."""
    currencies = [str(name) for name in np.atleast_1d(rates["currency"].values)]
    chosen = wanted or currencies[0]
    is_ambiguous = wanted is None and len(currencies) > 1
    if is_ambiguous or chosen not in currencies:
        raise BadInput(
            f"Name one of the cube's currencies, as in currency='{currencies[0]}'. It has {', '.join(currencies)}."
        )
    return chosen


def _period_in_years(start: Period, end: Period) -> tuple[float, float]:
    """Return a period's start and end in years, and refuse one that does not end after it starts."""
    start_years = parse_period(start)
    end_years = parse_period(end)
    if end_years <= start_years:
        raise BadInput(f"A period must end after it starts, but {end} is not after {start}.")
    return start_years, end_years


def _named(result: xr.DataArray, name: str) -> xr.DataArray:
    """Name a result, and drop the attributes that it inherited from the cube's zero rates."""
    return result.drop_attrs(deep=False).rename(name)
