"""`wristflow explain`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wristflow.cli.reading import utf8_stdout, with_reading
from wristflow.cli.training_options import (
    DatasetArgument,
    LabelsOption,
    check_writable,
    studying,
    with_choices,
)
from wristflow.errors import WristflowError
from wristflow.recordings import ReadOptions
from wristflow.text import printable

if TYPE_CHECKING:
    from wristflow.training.dataset import Dataset, Participant

_IN_A_FOLDER = {
    "page": "explain.html",
    "classes": "explain-classes.png",
    "window": "explain-window.png",
}


def _flag(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="The window (default: a typical one)")


@with_reading
@with_choices
def explain(
    dataset: DatasetArgument,
    choices: dict[str, Any],
    reading: ReadOptions,
    out: Annotated[
        Path, typer.Option(help="An .html file, a .png file, or a folder to get both kinds.")
    ] = Path(),
    model: Annotated[
        str | None,
        typer.Option(help="Draw this model's features, and show its label for the window."),
    ] = None,
    labels: LabelsOption = None,
    person: Annotated[str | None, _flag("Whose it is.")] = None,
    at: Annotated[str | None, _flag("A time in it, as 2026-03-02T11:00; local time.")] = None,
    recording: Annotated[Path | None, _flag("Take it from this file, labelled or not.")] = None,
) -> None:
    """Draw what each class looks like, and one window against them, as HTML and PNG."""
    from dataclasses import replace

    import numpy as np

    from wristflow.model.bundle import load_model
    from wristflow.training.dataset import load_dataset
    from wristflow.training.explain.explanation import Classes, compare, verdicts
    from wristflow.training.explain.figures import classes_png, window_png
    from wristflow.training.explain.page import page
    from wristflow.training.explain.subject import subject_at
    from wristflow.training.fitting import fit_spec
    from wristflow.training.settings import TrainingSettings, choose_settings

    if model and choices:
        raise WristflowError(
            "--model brings its own recipe; leave out either it or the recipe flags"
        )
    paths = _paths(out, window_named=bool(person or at))
    # The flags describe the file, if one is given: it may come from another device altogether.
    of_dataset = ReadOptions(timezone=reading.timezone) if recording else reading
    data = load_dataset(dataset, of_dataset, labels)
    source = _source(data, person, at, recording, reading)
    given = load_model(model) if model else None
    if given:
        names = data.classes(given.spec.window_s)
        settings = TrainingSettings.of_model(given.metadata).model_copy(update={"classes": names})
        training = given.metadata.training
        digests = {digest for each in data.sources for digest in each.digests()}
        if training and digests <= set(training.recordings):
            data = replace(data, credit=data.credit or given.metadata.credit)
    else:
        settings = choose_settings(data, **choices)
    for path in paths.values():
        check_writable(path)

    with studying(data, settings) as (corpus, progress):
        progress("Drawing", 0, 1)
        spec = given.spec if given else fit_spec(corpus, np.ones(len(corpus.rows.starts), bool))
        classes = Classes(corpus, spec)
        subject = subject_at(source, spec, at, data.notes) if at else classes.typical(person)
        comparison = compare(classes, subject, given)
        contents = {}
        if paths.keys() != {"window"}:
            contents["classes"] = classes_png(classes)
        if paths.keys() != {"classes"}:
            contents["window"] = window_png(classes, comparison)
        if "page" in paths:
            pictures = contents["classes"], contents["window"]
            contents["page"] = page(dataset.resolve().name, classes, comparison, *pictures).encode()
    stdout = utf8_stdout()
    for kind, path in paths.items():
        try:
            path.write_bytes(contents[kind])
        except OSError as error:
            raise WristflowError(f"{path}: {error.strerror}; choose another --out") from None
        print(printable(f"Wrote {path}"), file=stdout)
    if "window" in contents:
        for who, what in [("Window", subject.title), *verdicts(comparison)]:
            print(printable(f"{who}: {what}"), file=stdout)


def _paths(out: Path, window_named: bool) -> dict[str, Path]:
    ending = out.suffix.lower()
    if out.is_dir() or not ending:
        return {kind: out / name for kind, name in _IN_A_FOLDER.items()}
    if ending == ".png":
        return {"window" if window_named else "classes": out}
    if ending in (".html", ".htm"):
        return {"page": out}
    raise WristflowError(f"--out {out}: give a name that ends in .html or .png, or a folder")


def _source(
    data: "Dataset", person: str | None, at: str | None, file: Path | None, reading: ReadOptions
) -> "Participant":
    """The recording in which `--at` is looked for."""
    from wristflow.training.dataset import Participant

    if file is not None:
        if person is not None or not at:
            raise WristflowError("--recording goes with --at, and with no --person")
        return Participant.of_file(file, reading)
    people = data.people
    listed = ", ".join(people[:12]) + ", …" * (len(people) > 12)
    if person is not None and person not in people:
        raise WristflowError(f"--person {person!r} is not in the data set; choose from: {listed}")
    if at and person is None and len(people) > 1:
        raise WristflowError(f"--at needs --person too; choose from: {listed}")
    return next(source for source in data.sources if person in (None, source.person))
