"""Cash flows netted by set, so that those with the same dates are priced once."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Indices

_KEY_DECIMALS = 10


class Entries(NamedTuple):
    """A ledger's netted amounts. Those of key k are from `first[k]` to `first[k + 1]`, one for each netting set."""

    first: Indices
    sets: Indices
    amounts: Array


class Ledger:
    """The flows of many trades, netted by key and by netting set.

    A key is all that decides what one unit of a flow is worth, such as its dates. `keys` has each part of the distinct
    keys by its name. They are sorted by the first part, then by the second, and so on.
    """

    def __init__(self, keys: Mapping[str, Array], amounts: Array, trades: Indices, set_of_trade: Indices) -> None:
        """Net the flows, of which the arguments give the key, the amount and the number of the trade."""
        flow_keys = np.column_stack(list(keys.values())).round(_KEY_DECIMALS)
        flow_sets = set_of_trade[trades]
        order = np.lexsort([flow_sets, *flow_keys.T[::-1]])
        starts_key = np.diff(flow_keys[order], axis=0, prepend=np.nan).any(axis=1)
        starts_entry = starts_key | (np.diff(flow_sets[order], prepend=-1) != 0)
        entry_count = np.count_nonzero(starts_entry)

        self._trade_count = len(set_of_trade)
        self._flow_trades = trades[order].astype(np.int32)
        self._flow_amounts = amounts[order]
        self._flow_entries = (starts_entry.cumsum() - 1).astype(np.int32)
        self.keys = dict(zip(keys, flow_keys[order[starts_key]].T.copy(), strict=True))
        self.entries = Entries(
            first=np.append(self._flow_entries[starts_key], entry_count).astype(np.intp),
            sets=flow_sets[order[starts_entry]],
            amounts=np.bincount(self._flow_entries, self._flow_amounts, entry_count).astype(float),
        )

    def trade_totals(self, unit_values: Array) -> Array:
        """Return each trade's total, from what one unit of each entry is worth."""
        flow_values = self._flow_amounts * unit_values[self._flow_entries]
        return np.bincount(self._flow_trades, flow_values, self._trade_count).astype(float)
