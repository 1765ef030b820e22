"""`wristflow evaluate`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from wristflow.cli.reading import with_reading
from wristflow.cli.training_options import (
    DatasetArgument,
    LabelsOption,
    check_writable,
    studying,
    with_choices,
)
from wristflow.errors import WristflowError
from wristflow.recordings import ReadOptions

if TYPE_CHECKING:
    from wristflow.model.bundle import Model
    from wristflow.training.dataset import Dataset

_STANDARD_OUTPUT = Path("-")


@with_reading
@with_choices
def evaluate(
    dataset: DatasetArgument,
    choices: dict[str, Any],
    reading: ReadOptions,
    model: Annotated[
        str | None,
        typer.Option(help="A shipped model or a file to score, in place of the recipe flags."),
    ] = None,
    refit: Annotated[
        bool | None,
        typer.Option(
            "--refit/--no-refit",
            help="Fit the model's recipe anew in each fold. Default: if it saw this data.",
        ),
    ] = None,
    split: Annotated[
        Literal["person", "shuffle", "time"] | None,
        typer.Option(help="What a fold holds out. Default: person, or time for one person."),
    ] = None,
    folds: Annotated[
        int | None,
        typer.Option(help="Default: one a person; 20 shuffles; 5 stretches of time.", max=1_000),
    ] = None,
    raw_window: Annotated[
        bool, typer.Option(help="Also fit the same classifier on the window's own values.")
    ] = True,
    labels: LabelsOption = None,
    json: Annotated[
        Path | None, typer.Option(help="Write the report here as JSON too; - prints only that.")
    ] = None,
) -> None:
    """Score a recipe or a model on people it has not seen, beside two baselines."""
    from wristflow.model.bundle import load_model
    from wristflow.training import evaluation
    from wristflow.training.dataset import load_dataset
    from wristflow.training.settings import TrainingSettings, choose_settings
    from wristflow.training.tables import in_full

    if model and choices:
        raise WristflowError(
            "--model brings its own recipe; leave out either it or the recipe flags"
        )
    data = load_dataset(dataset, reading, labels)
    if json and json != _STANDARD_OUTPUT:
        data.check_not_own(json)
        check_writable(json)
    given = load_model(model) if model else None
    if given:
        _check_classes(given, data)
        refit = _must_refit(given, data, True if refit is None and (split or folds) else refit)
    settings = (
        TrainingSettings.of_model(given.metadata) if given else choose_settings(data, **choices)
    )
    with studying(data, settings) as (corpus, progress):
        if given and not refit:
            report = evaluation.evaluate_model(corpus, given)
        else:
            report = evaluation.evaluate(
                corpus, split, folds, raw_window=raw_window, progress=progress
            )
    if json == _STANDARD_OUTPUT:
        print(report.model_dump_json(indent=2))
        return
    if json:
        json.write_text(report.model_dump_json(indent=2) + "\n", encoding="utf-8")
    print(in_full(report))


def _check_classes(model: "Model", data: "Dataset") -> None:
    from wristflow.training.diary import against_the_rest

    foreign = [label for label in data.labels if label not in model.classes]
    first = model.classes[0]
    if foreign and first in data.labels and model.classes == against_the_rest(first):
        data.notes.append(f"counted as {model.classes[1]}: {', '.join(foreign)}")
    elif foreign:
        raise WristflowError(
            f"{model.identity} has no class {foreign[0]!r}; use its labels "
            f"({', '.join(model.classes)}), or leave out --model to score a recipe on yours"
        )


def _must_refit(model: "Model", data: "Dataset", wanted: bool | None) -> bool:
    """A model's score on its own training data says nothing of what it will do for others."""
    training = model.metadata.training
    if training is None:
        if wanted:
            raise WristflowError(f"{model.identity} does not hold its recipe; use --no-refit")
        return False
    seen = sum(source.digest() in training.recordings for source in data.sources)
    if seen:
        outcome = (
            "so these scores flatter it"
            if wanted is False
            else "so its recipe is fitted again in each fold"
        )
        data.notes.append(f"{model.identity} learned from {seen} of these recordings, {outcome}")
    return seen > 0 if wanted is None else wanted
