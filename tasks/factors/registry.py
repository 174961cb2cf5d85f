"""The kinds of index, and the list of a run's risk factors."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from tasks.factors.equity import EquitySpec
from tasks.factors.exchange_rate import ExchangeRateSpec
from tasks.factors.inflation import InflationSpec
from tasks.factors.market import FactorMarket
from tasks.factors.spec import FactorSpec, IndexSpec
from tasks.run_file.schema import RunFile

INDEX_SPECS: dict[str, type[IndexSpec[Any]]] = {"equity": EquitySpec, "inflation": InflationSpec}


def factor_specs(
    run: RunFile, fx: Mapping[str, FactorMarket], indices: Mapping[str, FactorMarket], as_of: date
) -> list[FactorSpec[Any]]:
    """Return the specs of the exchange rates and then of the indices that have these markets, in the cube's order."""
    risk_neutral = run.measure == "risk neutral"
    specs: list[FactorSpec[Any]] = []
    for name, market in fx.items():
        settings = run.currencies[name].fx
        assert settings is not None and run.base_currency is not None
        specs.append(ExchangeRateSpec(name, run.base_currency, settings, market, as_of, risk_neutral))
    for name, market in indices.items():
        block = run.index_blocks[name]
        specs.append(INDEX_SPECS[block.type](name, block.currency, block, market, as_of, risk_neutral))
    return specs
