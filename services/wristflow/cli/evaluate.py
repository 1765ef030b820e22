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
    from wristflow.training.corpus import Corpus
    from wristflow.training.dataset import Dataset
    from wristflow.training.evaluation import Contender
    from wristflow.training.settings import TrainingSettings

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
    against: Annotated[
        str | None,
        typer.Option(help="A second model to score on the same windows, with the difference."),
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
    """Score a recipe or a model on people it has not seen, beside baselines or another model."""
    from wristflow.model.bundle import load_model
    from wristflow.training import evaluation
    from wristflow.training.corpus import Corpus
    from wristflow.training.dataset import load_dataset
    from wristflow.training.settings import choose_settings
    from wristflow.training.tables import in_full

    if model and choices:
        raise WristflowError(
            "--model brings its own recipe; leave out either it or the recipe flags"
        )
    data = load_dataset(dataset, reading, labels)
    if json and json != _STANDARD_OUTPUT:
        data.check_not_own(json)
        check_writable(json)
    given, other = (load_model(name) if name else None for name in (model, against))
    if given:
        settings = _settings_of(given, data)
    else:
        settings = choose_settings(data, **(_like(other, data) if other else {}) | choices)
    if other:
        other_settings = _settings_of(other, data)
        evaluation.class_order(settings, other_settings)  # Refuses before any recording is read.
    with studying(data, settings) as (corpus, progress):
        first = _contender(corpus, given, True if refit is None and (split or folds) else refit)
        if other:
            second = _contender(Corpus(data, other_settings, progress), other, refit)
            report = evaluation.compare(first, second, split, folds, progress)
        elif first.model:
            report = evaluation.evaluate_model(corpus, first.model)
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


def _like(model: "Model", data: "Dataset") -> dict[str, Any]:
    """The choices that put a recipe on this model's windows and classes."""
    two_classes = len(model.classes) == 2 and model.classes[0] in data.labels
    return {"window_s": model.spec.window_s, "positive": model.classes[0] if two_classes else None}


def _settings_of(model: "Model", data: "Dataset") -> "TrainingSettings":
    from wristflow.training.diary import against_the_rest
    from wristflow.training.settings import TrainingSettings

    foreign = [label for label in data.labels if label not in model.classes]
    first = model.classes[0]
    if foreign and first in data.labels and model.classes == against_the_rest(first):
        data.notes.append(f"counted as {model.classes[1]}: {', '.join(foreign)}")
    elif foreign:
        raise WristflowError(
            f"{model.identity} has no class {foreign[0]!r}; use its labels "
            f"({', '.join(model.classes)}), or leave out --model to score a recipe on yours"
        )
    return TrainingSettings.of_model(model.metadata)


def _contender(corpus: "Corpus", model: "Model | None", refit: bool | None) -> "Contender":
    """A model's score on its own training data says nothing of what it will do for others."""
    from wristflow.training.evaluation import Contender
    from wristflow.training.provenance import recordings_seen

    if model is None:
        return Contender(f"method {corpus.settings.method}", corpus, None)
    if refit and model.metadata.training is None:
        raise WristflowError(f"{model.identity} does not hold its recipe; use --no-refit")
    if seen := recordings_seen(corpus, model.metadata):
        outcome = (
            "so these scores flatter it"
            if refit is False
            else "so its recipe is fitted again in each fold"
        )
        note = f"{model.identity} learned from {seen} of these recordings, {outcome}"
        corpus.dataset.notes.append(note)
    if refit or (refit is None and seen):
        return Contender(f"the recipe of {model.identity}", corpus, None)
    return Contender(model.identity, corpus, model)
