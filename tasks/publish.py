"""The publish step: write the coordinates and attributes that make a finished cube and its history readable."""

import json
from typing import Any

import numpy as np

from storage.store.layout import CUBE, FORMAT_VERSION, HISTORY, METADATA
from storage.store.metadata import Axes, cube_documents, history_documents
from tasks.cube.arrays import CubeArrays
from tasks.cube.schema import CubeSchema
from tasks.gaussian_models import gaussian_models
from tasks.market_today import curves_in_actual_days, market_today
from tasks.plan import Currency, Plan
from tasks.runtime.fingerprints import fingerprint
from tasks.runtime.provenance import ratecube_version, versions


def resolved_run_file(plan: Plan) -> dict[str, Any]:
    """Return the run file with every default filled in, and without secrets."""
    simulation = plan.run.simulation.model_copy(update={"tenors": plan.data.tenors.tolist()})
    resolved = plan.run.model_copy(update={"as_of": plan.data.as_of, "simulation": simulation})
    return resolved.model_dump(mode="json", exclude_none=True)


def provenance_fingerprint(plan: Plan, schema: CubeSchema) -> str:
    """Return a fingerprint of the cube, run file, input files and version. Where the files lie does not count."""
    input_hashes = list(plan.data.hashes.values())
    # An older output may not record which curves count actual days. Hashing their names makes a rerun add that.
    in_actual_days = [name for names in curves_in_actual_days(plan).values() for name in names]
    return fingerprint("report", schema.fingerprint, plan.run, input_hashes, ratecube_version(), *in_actual_days)


def cube_axes(plan: Plan) -> Axes:
    settings = plan.run.simulation
    return Axes(plan.data.as_of, plan.labels, settings.paths, plan.data.tenors, settings.grid)


def publish(plan: Plan, arrays: CubeArrays, force: bool) -> None:
    """Make the cube and history visible to readers. If they already are, only `force` has their metadata rewritten."""
    if _is_published(plan, arrays) and not force:
        return

    histories = {name: market.history for name, market in plan.data.markets.items()}
    history_files = history_documents(histories, plan.data.tenors, _common_attributes(plan))

    schema = arrays.schema
    variables = {name: (array, schema.published[name].fingerprint) for name, array in arrays.published.items()}
    cube_files = cube_documents(cube_axes(plan), cube_attributes(plan, schema), variables, history_files)
    arrays.output.publish(cube_files, arrays.published, history_files)


def _is_published(plan: Plan, arrays: CubeArrays) -> bool:
    """Return whether every array is in its final place, with this run's attributes and a history beside it."""
    output = arrays.output
    if any(array.location != output.location / CUBE / name for name, array in arrays.published.items()):
        return False
    attributes = output.attributes()
    if attributes.get("provenance_fingerprint") != provenance_fingerprint(plan, arrays.schema):
        return False
    if "gaussian_models" not in attributes and gaussian_models(plan):  # an older cube gains them
        return False
    return bool((output.location / HISTORY / METADATA).read())


def _common_attributes(plan: Plan) -> dict[str, Any]:
    """Return the attributes that both the cube and the history have."""
    return {
        "format_version": FORMAT_VERSION,
        "as_of": str(plan.data.as_of),
        "units": "rates: continuously compounded decimals; times and tenors: years",
    }


def cube_attributes(plan: Plan, schema: CubeSchema) -> dict[str, Any]:
    """Return the attributes that describe a cube's run. docs/output.md lists them."""
    ingested = plan.data
    settings = plan.run.simulation
    # Nested values are JSON text, so that the cube can be saved again in formats with flat attributes.
    attributes = {
        **_common_attributes(plan),
        "measure": plan.run.measure,
        "seed": settings.seed,
        "sampling": settings.sampling,
        "run_file": json.dumps(resolved_run_file(plan)),
        "curves_today": json.dumps({currency.name: _starting_curve(currency) for currency in plan.currencies}),
        "market_today": json.dumps(market_today(plan)),
        "input_hashes": json.dumps(ingested.hashes),
        "versions": json.dumps(versions()),
        "run_fingerprint": schema.fingerprint,
        "provenance_fingerprint": provenance_fingerprint(plan, schema),
    }
    if plan.run.measure == "risk neutral":
        attributes["numeraire"] = plan.run.numeraire
    if models := gaussian_models(plan):
        attributes["gaussian_models"] = json.dumps(models)
    if ingested.fx:
        attributes["base_currency"] = plan.run.base_currency
    if ingested.secondary:
        primary_currencies = {name: curve.currency for name, curve in ingested.secondary.items()}
        attributes["primary_currencies"] = json.dumps(primary_currencies)
    if ingested.indices:
        blocks = plan.run.index_blocks.items()
        attributes["indices"] = json.dumps(
            {name: {"type": block.type, "currency": block.currency} for name, block in blocks}
        )
    return attributes


def _starting_curve(currency: Currency) -> dict[str, list[float]]:
    """Return the zero curve on which the paths start, at the quoted tenors, the cube's tenors and whole years."""
    market_curve = currency.market.curve
    quoted_tenors = market_curve.tenors if market_curve else np.empty(0)
    tenors = np.union1d(currency.market.tenors, quoted_tenors)
    tenors = np.union1d(tenors, np.arange(1.0, tenors[-1]))

    if market_curve and currency.spec.starts_on_market:
        rates = market_curve.zero(tenors)
    else:
        rates = currency.model.initial_rates(tenors)
    return {"tenors": tenors.tolist(), "rates": rates.tolist()}
