"""Turning a run file into one for stress scenarios, which then go through the same steps as any other run.

Every key is carried over but those that this module replaces or resets. So stress scenarios start from the same curve
as a run of the same file, whatever keys shape that curve.

The stress model draws ten-day moves of the curve that are like those of a chosen window of history.
"""

from irmodels.errors import BadInput
from irmodels.models.real_world.stress import HORIZON
from tasks.models.real_world.stress import StressSpec
from tasks.run_file.schema import CurrencySettings, RunFile, without_keys
from tasks.settings.stress import StressSettings

_UNUSED_CURRENCY_KEYS = ("fx", "secondary")


def stress_run(run: RunFile) -> RunFile:
    """Return the run that moves each currency's curve once, over ten days, by the stress model."""
    stress = run.stress or StressSettings()
    model = StressSpec(returns=stress.returns, zero_floor=stress.zero_floor, unused=_unused_keys(run))
    currencies = {name: _stressed_currency(name, currency, stress, model) for name, currency in run.currencies.items()}

    simulation = without_keys(run.simulation, "horizon", "step", "martingale_correction")
    simulation = simulation.model_copy(update={"times": [HORIZON]})

    # A numeraire belongs to the risk-neutral models that the stress model replaces.
    carried_over = without_keys(run, "correlation", "numeraire", "criteria", "indices")
    return carried_over.model_copy(update={"simulation": simulation, "currencies": currencies, "stress": stress})


def _unused_keys(run: RunFile) -> list[str]:
    """Return the keys that the run file sets and stress scenarios do not use, for a warning."""
    unused = []
    for key in _UNUSED_CURRENCY_KEYS:
        if any(getattr(currency, key) for currency in run.currencies.values()):
            unused.append(key)
    unused += [key for key in ("correlation", "criteria", "indices") if getattr(run, key)]
    if run.simulation.martingale_correction:
        unused.append("martingale_correction")
    return unused


def _stressed_currency(
    name: str, currency: CurrencySettings, stress: StressSettings, model: StressSpec
) -> CurrencySettings:
    """Return a currency's settings with the stress model, and with its history cut to the stress window."""
    if currency.history is None:
        raise BadInput(f"{name}: stress scenarios come from history. Add it, or remove this currency.")
    if currency.adjust.method == "short_rate":
        raise BadInput(f"{name}: stress scenarios have no short rate to floor. Remove adjust.method.")

    start = stress.start or currency.history.start
    end = stress.end or currency.history.end
    if start and end and end <= start:
        raise BadInput(f"{name}: its window would run from {start} to {end}. Set both ends.")
    history = currency.history.model_copy(update={"start": start, "end": end})

    carried_over = without_keys(currency, *_UNUSED_CURRENCY_KEYS)
    return carried_over.model_copy(update={"history": history, "model": model})
