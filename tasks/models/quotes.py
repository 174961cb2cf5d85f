"""Reading the swaptions and caps that a model's block of the run file names. Every model reads its quotes here.

A `source` is the run file's entry for one file of quotes. `Remarks` are the notes and warnings from reading that file.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from irmodels.curves import Curve
from irmodels.errors import BadInput
from irmodels.models.gaussian.option_quotes import CapletQuote, CapQuote, Quote, SwaptionQuote
from irmodels.periods import period_label
from storage.market.caplets import read_caps
from storage.market.remarks import Remarks
from storage.market.volatilities import read_swaptions
from tasks.market import Market
from tasks.models.quote_selection import select_quotes
from tasks.settings.volatility import CapSource, SwaptionSource

_USUAL_CAP_PERIOD = 0.25
_Quote_co = TypeVar("_Quote_co", bound=Quote, covariant=True)


@dataclass(frozen=True)
class QuoteSet(Generic[_Quote_co]):
    """The selected quotes of one file, and what its reader noted. All have one instrument and type of volatility."""

    quotes: Sequence[_Quote_co]
    remarks: Remarks

    def __str__(self) -> str:
        """Count the quotes that take part in a fit, as in "6 swaptions"."""
        count = sum(quote.weight > 0 for quote in self.quotes)
        instrument = self.quotes[0].instrument
        return f"1 {instrument}" if count == 1 else f"{count} {instrument}s"


def swaption_quotes(source: SwaptionSource, market: Market) -> QuoteSet[SwaptionQuote]:
    """Read, select and weight the quotes of the file that `swaptions` names."""
    index = _index_curve(source.index, market)
    quotes, remarks = read_swaptions(
        market.files["swaptions"], source.sheet, source.type, source.units, source.shift, source.fixed_leg
    )
    if source.index:
        remarks.note(f"Floating rates are projected on {source.index}, every {period_label(source.float_leg)}.")
    selected = select_quotes(quotes, source, remarks)
    return QuoteSet([replace(quote, index=index, float_period=source.float_leg) for quote in selected], remarks)


def cap_quotes(
    source: CapSource, market: Market, *, model_period: float | None = None, caplets_if_in_doubt: bool = False
) -> QuoteSet[CapletQuote]:
    """Read, select and weight the quotes of the file that `caps` names, which holds whole caps or single caplets.

    A caplet's length comes from the file, or else from the run file's `period`. Failing both, it is `model_period`,
    for a model whose rates have a set length, or three months.

    A file that does not make clear whether it holds caps or caplets is refused. With `caplets_if_in_doubt`, one that
    can be read as caplets is taken for them instead, with a warning if it speaks of caps.
    """
    index = _index_curve(source.index, market)
    rows, are_flat, remarks = read_caps(
        market.files["caps"],
        source.sheet,
        source.type,
        source.units,
        source.shift,
        source.volatilities,
        caplets_if_in_doubt,
    )
    if rows[0].tenor is None and source.period is None and model_period is None:
        remarks.note(f"Each caplet is on the {period_label(_USUAL_CAP_PERIOD)} rate; period changes that.")
    if source.index:
        remarks.note(f"Rates are projected on {source.index}.")

    quote_class = CapQuote if are_flat else CapletQuote
    default_period = source.period or model_period or _USUAL_CAP_PERIOD
    quotes = []
    for row in rows:
        period = row.tenor or default_period
        if source.period not in (None, period):
            raise BadInput(f"{row.place}: the tenor is {period_label(period)}, and period differs. Remove one.")
        quotes.append(
            quote_class(row.expiry, period, row.volatility, row.shift, row.strike, row.weight, index, row.place)
        )

    quotes.sort(key=lambda quote: (quote.expiry, quote.tenor, quote.strike or 0))
    return QuoteSet(_without_repeats(select_quotes(quotes, source, remarks)), remarks)


def _without_repeats(quotes: Sequence[CapletQuote]) -> list[CapletQuote]:
    """Drop a quote that repeats an earlier one exactly. Refuse one that quotes the same contract differently."""
    by_contract: dict[tuple[float, float, float | None], CapletQuote] = {}
    for quote in quotes:
        first = by_contract.setdefault((quote.expiry, quote.tenor, quote.strike), quote)
        if first != quote:
            raise BadInput(
                f"{quote.place}: the {quote.instrument} {quote.name} is already quoted, in {first.place}. Keep one."
            )
    return list(by_contract.values())


def _index_curve(name: str | None, market: Market) -> Curve | None:
    """Look up the curve of the index, such as EUR-6M, that projects the floating rates, if the run file names one."""
    return None if name is None else market.require_index(name).curve
