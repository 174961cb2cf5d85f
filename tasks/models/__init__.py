"""The models that a run file can name. Each has a *spec*, the class that defines its block of the run file."""

from collections.abc import Mapping

from irmodels.errors import listing
from tasks.models.equilibrium import spec as equilibrium
from tasks.models.gaussian import spec as gaussian
from tasks.models.lmm import spec as lmm
from tasks.models.real_world import lee as real_world
from tasks.models.real_world.adaptive import AdaptiveSpec
from tasks.models.registry import Registry
from tasks.models.spec import ModelSpec

_BUILT_IN: tuple[type[ModelSpec], ...] = (
    AdaptiveSpec,
    *real_world.SPECS,
    *gaussian.SPECS,
    *equilibrium.SPECS,
    *lmm.SPECS,
)
MODELS = Registry(_BUILT_IN)

# The model of a currency that names none. It must stay the same, so that no scheduled run changes its model unasked.
DEFAULT_MODEL = "pca_ou"


def default_model_note(specs: Mapping[str, ModelSpec]) -> list[str]:
    """Warn of the currencies for which the run file names no model. `specs` has each currency's spec."""
    unnamed = [
        currency
        for currency, spec in specs.items()
        if spec.name == DEFAULT_MODEL and "name" not in spec.model_fields_set
    ]
    if not unnamed:
        return []
    return [
        f"{listing(unnamed)}: no model is named, so it is pca_ou, whose bands have been too narrow out of sample. "
        "model: adaptive is recommended; model: pca_ou keeps these scenarios, without this note."
    ]
