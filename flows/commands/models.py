"""The command `ratecube models`.

A trait is a characteristic that a model has or lacks, such as mean reversion. A set of weights gives points for each
answer, and a model's score is their sum. The built-in sets are Kondratyev's.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from tasks.models.scorecard import Weights

WeightSet = Annotated[
    str | None,
    typer.Option(
        "--weights",
        metavar="simple|rich|FILE",
        help=(
            "Rank by one of Kondratyev's two sets, or by a table of your own with the columns characteristic, yes "
            "and no. By default both of his are shown."
        ),
    ),
]


def models(weights: WeightSet = None) -> None:
    """List the models with their measure, needs and traits, and score them."""
    from flows.console import show_findings
    from tasks.models.scorecard import choose_weights

    weight_sets, warnings = choose_weights(weights)
    show_findings(warnings)

    _print_table(_model_table())
    print(
        '\n"either" is risk neutral, or real world with a market_price_of_risk. Given parameters replace calibration.\n'
    )
    _print_table(_score_table(weight_sets))
    print(
        "\nScores are for the models as built here. In brackets: on Kondratyev's own answers, for the five he rates.\n"
    )
    _print_table(_trait_table(weight_sets))


def _model_table() -> list[list[str]]:
    """Return a heading, and a row that describes each model."""
    from tasks.models import MODELS

    rows = [["Model", "Measure", "Calibrates to", "What it is"]]
    for name, spec in MODELS.items():
        measure = "either" if spec.has_either_measure else spec.model_construct(name=name).measure
        rows.append([name, measure, spec.calibrates_to, spec.description])
    return rows


def _score_table(weight_sets: Mapping[str, "Weights"]) -> list[list[str]]:
    """Return a heading, and each model's scores and traits. The best model by the first set of weights comes first."""
    from tasks.models import MODELS
    from tasks.models.scorecard import TRAITS, answers, score

    ranking_weights = next(iter(weight_sets.values()))
    ranked_names = sorted(MODELS, key=lambda name: -score(MODELS[name].traits, ranking_weights))

    trait_headings = [heading for heading, _ in TRAITS.values()]
    rows = [["Model", *weight_sets, *trait_headings]]
    for name in ranked_names:
        spec = MODELS[name]
        row = [name]
        for weights in weight_sets.values():
            cell = f"{score(spec.traits, weights):g}"
            if spec.published_traits:
                cell += f" ({score(spec.published_traits, weights):g})"
            row.append(cell)
        row += ["yes" if has_trait else "-" for has_trait in answers(spec.traits).values()]
        rows.append(row)
    return rows


def _trait_table(weight_sets: Mapping[str, "Weights"]) -> list[list[str]]:
    """Return a heading, and for each trait its meaning and the points for having and for lacking it."""
    from tasks.models.scorecard import TRAITS

    weight_headings = [f"{title}: yes / no" for title in weight_sets]
    rows = [["Column", "Characteristic", *weight_headings, "Meaning"]]
    for trait, (heading, meaning) in TRAITS.items():
        points = [weights.get(trait, (0, 0)) for weights in weight_sets.values()]
        cells = [f"{if_yes:g} / {if_no:g}" for if_yes, if_no in points]
        rows.append([heading, trait, *cells, meaning])
    return rows


def _print_table(rows: Sequence[Sequence[str]]) -> None:
    """Print plain columns that never wrap, so that a row can be searched for."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = [cell.ljust(width) for cell, width in zip(row, widths, strict=True)]
        print("  ".join(cells).rstrip())
