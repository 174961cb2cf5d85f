"""Kondratyev's scorecard, which ranks models by the points that their traits earn.

A *trait* is a quality that a model has or lacks, such as allowing negative rates. A file calls it a characteristic.
"""

from collections.abc import Mapping
from typing import TypeAlias

from irmodels.errors import BadInput, did_you_mean, listing
from storage.io.locations import Location
from tasks.models.traits import TRAITS, Trait, answers

__all__ = ["TRAITS", "WEIGHTS", "Weights", "answers", "choose_weights", "read_weights", "score"]

# For each trait's name: the points that a model earns if it has the trait, and those that it earns if it does not.
Weights: TypeAlias = Mapping[str, tuple[float, float]]

WEIGHTS: dict[str, Weights] = {
    # For small directional books of plain trades, where ease counts most.
    "simple": {
        "multi_factor": (2, 0),
        "analytically_tractable": (10, 0),
        "fits_current_curve": (12, 0),
        "high_prediction_power": (8, 0),
        "easy_to_calibrate": (20, 0),
        "easy_to_implement": (15, 0),
        "markov": (1, 0),
        "absorbing_state": (0, 6),
        "negative_rates": (0, 4),
        "rates_can_blow_up": (0, 3),
    },
    # For those who will pay for better curve dynamics.
    "rich": {
        "multi_factor": (20, 0),
        "analytically_tractable": (2, 0),
        "fits_current_curve": (15, 0),
        "high_prediction_power": (12, 0),
        "easy_to_calibrate": (8, 0),
        "easy_to_implement": (6, 0),
        "markov": (1, 0),
        "absorbing_state": (0, 10),
        "negative_rates": (0, 4),
        "rates_can_blow_up": (0, 3),
    },
}


def score(traits: Trait | str, weights: Weights) -> float:
    """Add up the points that a model with these traits earns."""
    has_trait = answers(traits)
    return sum(if_yes if has_trait[name] else if_no for name, (if_yes, if_no) in weights.items())


def choose_weights(choice: str | None) -> tuple[dict[str, Weights], list[str]]:
    """Return the sets of weights to score by, under their titles, and any warnings about them.

    `choice` is the name of one of Kondratyev's sets, or the location of a file. None chooses both of his sets.
    """
    if choice is None:
        return dict(WEIGHTS), []
    if choice in WEIGHTS:
        return {choice: WEIGHTS[choice]}, []
    if choice.isalpha() and Location.at(choice).read() is None:
        raise BadInput(f"--weights {choice} is neither a set of weights nor a file. {did_you_mean(choice, WEIGHTS)}")
    weights, warnings = read_weights(choice)
    return {"yours": weights}, warnings


def read_weights(location: str) -> tuple[Weights, list[str]]:
    """Read a table with the columns characteristic, yes and no. Return its weights, and any warnings.

    A row may name its trait in full, or by its column heading in `ratecube models`.
    """
    from storage.io.fetch import fetch_one
    from storage.market.records import field_name, read_records

    file = fetch_one(location)
    records, warnings = read_records(file, ["characteristic"])
    columns = list(dict.fromkeys(column for record in records for column in record.fields))
    yes_column, no_column = _weight_columns(columns, file.name)

    full_names = {text.heading: name for name, text in TRAITS.items()}
    weights: dict[str, tuple[float, float]] = {}
    for record in records:
        spelling = field_name(record.text("characteristic"))
        name = full_names.get(spelling, spelling)
        if name not in TRAITS:
            raise record.refusal("characteristic", did_you_mean(record.text("characteristic"), TRAITS))
        if name in weights:
            raise record.refusal("characteristic", "It stands twice. Remove one.")
        weights[name] = record.number(yes_column), record.number(no_column)

    if lacking := [name for name in TRAITS if name not in weights]:
        warnings.append(f"{file.name} gives no weight to {listing(lacking, most=10)}, which therefore count for 0.")
    return weights, warnings


def _weight_columns(columns: list[str], file_name: str) -> tuple[str, str]:
    """Find the one column whose name ends in the word yes, and the one whose name ends in the word no."""
    yes_columns = [column for column in columns if column.split("_")[-1] == "yes"]
    no_columns = [column for column in columns if column.split("_")[-1] == "no"]
    if len(yes_columns) != 1 or len(no_columns) != 1:
        candidates = yes_columns + no_columns
        present = listing(candidates) if candidates else "neither"
        raise BadInput(f"{file_name} needs one column of weights named yes and one named no, but it has {present}.")
    return yes_columns[0], no_columns[0]
