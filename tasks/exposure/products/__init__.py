"""The products that a trades file can hold. A new one is a class like `Product`, and a line in `PRODUCTS`."""

from typing import ClassVar, Protocol, Self

from irmodels.exposure.fixings import Fixings
from irmodels.exposure.positions import Position
from tasks.exposure.products.cross_currency import CrossCurrencySwap
from tasks.exposure.products.exchanges import Fee, FxForward, FxSwap
from tasks.exposure.products.fra import Fra
from tasks.exposure.products.fx_option import FxOption
from tasks.exposure.products.rate_options import Cap, Collar, Floor, SwaptionTrade, SwapWithOptions
from tasks.exposure.products.swaps import BasisSwap
from tasks.exposure.products.zero_coupon import ZeroCouponSwap
from tasks.exposure.trade_row import TradeRow


class Product(Protocol):
    """The terms of one trade. `COLUMNS` are those that its type can read, besides the ones that every trade has."""

    COLUMNS: ClassVar[tuple[str, ...]]

    @classmethod
    def read(cls, row: TradeRow) -> Self: ...

    @property
    def currency(self) -> str:
        """The currency in which the trade's value is reported."""

    @property
    def maturity(self) -> float:
        """The time of the last payment."""

    def positions(self, fixings: Fixings) -> list[Position]:
        """Return all that the trade has still to pay or receive."""


PRODUCTS: dict[str, type[Product]] = {
    "swap": SwapWithOptions,
    "basis_swap": BasisSwap,
    "zero_coupon_swap": ZeroCouponSwap,
    "fra": Fra,
    "fx_forward": FxForward,
    "fx_swap": FxSwap,
    "cross_currency_swap": CrossCurrencySwap,
    "fee": Fee,
    "cap": Cap,
    "floor": Floor,
    "collar": Collar,
    "swaption": SwaptionTrade,
    "fx_option": FxOption,
}
# Other names under which desks book the same products.
OTHER_NAMES = {
    "swap": ("irs", "ois", "interest_rate_swap", "ir_swap", "vanilla_swap", "overnight_index_swap"),
    "basis_swap": ("basis", "tenor_basis_swap"),
    "zero_coupon_swap": ("zc_swap", "zcs", "zero_coupon"),
    "fra": ("forward_rate_agreement",),
    "fx_forward": ("fx_fwd", "fxfwd", "fxforward", "fx_outright", "outright"),
    "fx_swap": ("fxswap",),
    "cross_currency_swap": ("xccy_swap", "xccy", "ccs", "ccirs", "cirs", "crosscurrencyswap"),
    "fee": ("payment", "cash_flow", "upfront_fee", "premium"),
    "swaption": ("european_swaption", "bermudan_swaption"),
    "fx_option": ("fxoption", "fxo", "currency_option"),
}
