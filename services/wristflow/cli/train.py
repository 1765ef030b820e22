"""`wristflow train`"""

import os
import re
from pathlib import Path
from typing import Annotated, Any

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

_MOST_FOLDS = 10


@with_reading
@with_choices
def train(
    dataset: DatasetArgument,
    out: Annotated[Path, typer.Option(help="The .onnx file to write.")],
    choices: dict[str, Any],
    reading: ReadOptions,
    name: Annotated[
        str | None, typer.Option(help="Goes on every prediction. Default: the file's stem.")
    ] = None,
    credit: Annotated[
        str | None, typer.Option(help="Whose data it is. Default: the data set's credit.txt.")
    ] = None,
    labels: LabelsOption = None,
    scores: Annotated[
        bool, typer.Option(help="Also score the recipe on unseen people, and store the result.")
    ] = True,
) -> None:
    """Train a model on labelled recordings, and write it as one ONNX file."""
    from wristflow.model.bundle import Model
    from wristflow.training.dataset import load_dataset
    from wristflow.training.evaluation import evaluate
    from wristflow.training.export import export
    from wristflow.training.fitting import TooFewClasses, fit
    from wristflow.training.settings import choose_settings
    from wristflow.training.tables import overview

    name = _model_name(name, out)
    data = load_dataset(dataset, reading, labels)
    settings = choose_settings(data, **choices)
    data.check_not_own(out)
    check_writable(out)
    report = None
    with studying(data, settings) as (corpus, progress):
        progress("Fitting the model", 0, 1)
        fitted = fit(corpus)
        data.notes.extend(
            f"the class {label!r} has no window to learn from, so the model lacks it"
            for index, label in enumerate(corpus.classes)
            if index not in fitted.known
        )
        if scores:
            folds = _MOST_FOLDS if len(corpus.people) > _MOST_FOLDS else None
            try:
                report = evaluate(corpus, folds=folds, raw_window=False, progress=progress)
            except TooFewClasses as error:
                data.notes.append(f"the model has no scores: {error}")
        summary = report.summary() if report else None
        content = export(corpus, fitted, name, credit or data.credit, summary)
    _write_whole(out, content)
    model = Model(content)
    print(f"Wrote {out}: {model.identity}, {len(content) / 1000:,.0f} kB")
    print(f"Classes: {', '.join(model.classes)}")
    if report:
        print(f"\n{overview(report)}")


def _model_name(given: str | None, out: Path) -> str:
    from wristflow.model.metadata import NAME

    if given is None:
        found = NAME.search(re.sub(r"[^\w.-]+", "-", out.stem))
        return found[0] if found else "model"
    if not NAME.fullmatch(given):
        raise WristflowError(f"--name {given!r}: use up to 64 letters, digits, _, . and -")
    return given


def _write_whole(path: Path, content: bytes) -> None:
    """A worker that starts meanwhile finds the old model or the new one, never half of one."""
    if path.exists() and not path.is_file():  # A device or a pipe must not be replaced.
        path.write_bytes(content)
        return
    path = path.resolve()
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    except OSError as error:
        raise WristflowError(f"{path}: {error.strerror}; choose another --out") from None
    finally:
        partial.unlink(missing_ok=True)
