"""The ten yes-or-no traits by which Kondratyev compares models, and which `ratecube models` lists.

Traits only describe a model and score it. They have no effect on a run.
"""

from enum import Flag, auto
from typing import NamedTuple


class Trait(Flag):
    """A quality that a model has or lacks. `TRAITS` says what each one means.

    A model's spec, the class of its block of the run file, joins the model's traits with `|`:

        traits = Trait.FITS_CURRENT_CURVE | Trait.MARKOV | Trait.NEGATIVE_RATES
    """

    MULTI_FACTOR = auto()
    ANALYTICALLY_TRACTABLE = auto()
    FITS_CURRENT_CURVE = auto()
    HIGH_PREDICTION_POWER = auto()
    EASY_TO_CALIBRATE = auto()
    EASY_TO_IMPLEMENT = auto()
    MARKOV = auto()
    ABSORBING_STATE = auto()
    NEGATIVE_RATES = auto()
    RATES_CAN_BLOW_UP = auto()

    def __str__(self) -> str:
        """Spell the traits by their column headings, as in "curve markov neg"."""
        return " ".join(TRAITS[name].heading for name, has_trait in answers(self).items() if has_trait)


class TraitText(NamedTuple):
    """How `ratecube models` shows a trait: the short heading of its column, and its meaning in the legend."""

    heading: str
    meaning: str


# Each key is a member of `Trait` in lower case, which is also how a file of weights names it.
TRAITS = {
    "multi_factor": TraitText("multi", "curves twist as well as shift"),
    "analytically_tractable": TraitText("tract", "bonds and rates have closed forms"),
    "fits_current_curve": TraitText("curve", "starts exactly on today's curve"),
    "high_prediction_power": TraitText("predict", "a few parameters explain much"),
    "easy_to_calibrate": TraitText("calib", "the data settle its parameters"),
    "easy_to_implement": TraitText("impl", "little code to write and validate"),
    "markov": TraitText("markov", "a small state carries all of the past"),
    "absorbing_state": TraitText("absorb", "rates can stick at a boundary"),
    "negative_rates": TraitText("neg", "rates can be negative"),
    "rates_can_blow_up": TraitText("blowup", "rates spread without limit"),
}


def answers(traits: Trait | str) -> dict[str, bool]:
    """Tell for each of the ten traits, by its name, whether it is among a spec's `traits`.

    A spec may also give its traits as a string of column headings, such as "curve markov neg".
    """
    if isinstance(traits, str):
        headings = traits.split()
        return {name: text.heading in headings for name, text in TRAITS.items()}
    return {name: Trait[name.upper()] in traits for name in TRAITS}
