"""What `train` and `evaluate` share: the flags that choose a recipe, and reading a data set."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from wristflow.cli.flags import with_flags
from wristflow.errors import WristflowError
from wristflow.text import printable
from wristflow.training.recipes.registry import RECIPES

if TYPE_CHECKING:
    from wristflow.training.corpus import Corpus, Progress
    from wristflow.training.dataset import Dataset
    from wristflow.training.settings import TrainingSettings

DatasetArgument = Annotated[
    Path,
    typer.Argument(help="A folder with labels.csv, and recordings.csv or a recordings/ folder."),
]
LabelsOption = Annotated[
    Path | None,
    typer.Option(help="Diaries in place of labels.csv: a table, .xlsx, .ics, or a folder of them."),
]


def _flag(text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Recipe", **settings)


def _choices(
    method: Annotated[
        str | None, _flag(f"{', '.join(RECIPES)}. Default: office on counts, scrts on raw signal.")
    ] = None,
    window: Annotated[
        int | None,
        _flag("Seconds. Default: an hour, or less for short labels.", min=1, max=86_400),
    ] = None,
    signal: Annotated[
        Literal["counts", "raw"] | None,
        _flag(
            "Default: the one that the method reads. If it reads both: raw for raw recordings "
            "with a window under 5 minutes, or with no --window and labels under 30 minutes; "
            "else counts."
        ),
    ] = None,
    epoch: Annotated[
        int | None, _flag("Seconds of counts. Default: 60, or less in short windows.", min=1)
    ] = None,
    model_rate: Annotated[
        int | None, _flag("Hz to which raw signal is brought. Default: as recorded.", min=1)
    ] = None,
    overlap: Annotated[
        int | None, _flag("Training windows that start within one window's length.", min=1, max=60)
    ] = None,
    classifier: Annotated[
        str | None,
        _flag(
            "logistic, linear-svm, svm, bayes, forest, network or boosted. "
            "swem takes only the first three; office, scrts and posture only the last two."
        ),
    ] = None,
    cut_points: Annotated[
        str | None,
        _flag("freedson, freedson-vm3, troiano, trost-toddler, kmeans, or like 100,1952,5725."),
    ] = None,
    states: Annotated[
        int | None, _flag("How many states k-means makes. Default: 8; 6 for posture.")
    ] = None,
    set_: Annotated[
        list[str] | None,
        _flag(
            "Another of the method's settings.",
            "--set",
            metavar="NAME=VALUE",
            envvar="WRISTFLOW_SET",
        ),
    ] = None,
    positive: Annotated[
        str | None,
        _flag("The label looked for, against all the rest. Default: every label is a class."),
    ] = None,
    seed: Annotated[int | None, _flag("Default: 0.", min=0)] = None,
) -> dict[str, Any]:
    """Those arguments of `choose_settings` that the user gave."""
    named = {"classifier": classifier, "cut_points": cut_points, "states": states}
    options = dict(map(_setting, set_ or ())) | _given(named)
    return _given(
        {
            "method": method,
            "window_s": window,
            "signal": signal,
            "epoch_s": epoch,
            "rate_hz": model_rate,
            "overlap": overlap,
            "options": options or None,
            "positive": positive,
            "seed": seed,
        }
    )


with_choices = with_flags("choices", _choices)


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise WristflowError(f"--set {text!r} has no value; write it as NAME=VALUE")
    name = name.strip().replace("-", "_")
    try:
        return name, json.loads(value)
    except (ValueError, RecursionError):
        return name, value


def check_writable(path: Path) -> None:
    """Before the work, and not after minutes of it."""
    if path.is_dir():
        raise WristflowError(f"{path}: this is a folder; name a file in it")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise WristflowError(f"{path}: its folder cannot be made ({error.strerror})") from None
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise WristflowError(f"{path}: it cannot be written; choose another place")


@contextmanager
def studying(
    data: "Dataset", settings: "TrainingSettings"
) -> Iterator[tuple["Corpus", "Progress"]]:
    """Reads the recordings, and tells on standard error what was assumed and how far it is."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn
    from rich.progress import Progress as Bar

    from wristflow.training.corpus import Corpus

    console = Console(stderr=True)
    told = 0

    def tell(*lines: str) -> None:
        nonlocal told
        new_notes = dict.fromkeys(
            note for note in data.notes[told:] if note not in data.notes[:told]
        )
        for line in (*lines, *new_notes):
            print(printable(line), file=sys.stderr)
        told = len(data.notes)

    columns = (*Bar.get_default_columns()[:2], MofNCompleteColumn())
    with Bar(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("")

        def progress(stage: str, done: int, total: int) -> None:
            bar.update(task, description=stage, completed=done, total=total)
            if not console.is_terminal and done == 0:
                tell(f"{stage} ({total})" if total > 1 else stage)

        tell(f"Using {settings}")
        try:
            corpus = Corpus(data, settings, progress)
            tell(*_descriptions(corpus))
            yield corpus, progress
        finally:
            tell()


def _descriptions(corpus: "Corpus") -> Iterator[str]:
    """What was detected, once for all the files of which it is true."""
    files: dict[str, list[str]] = {}
    for steps in corpus.steps:
        for text in (steps.description, *steps.notes):
            files.setdefault(text, []).append(steps.source.path.name)
    for text, names in files.items():
        more = f" and {len(names) - 1} more" if len(names) > 1 else ""
        yield f"{names[0]}{more}: {text}"
    counts = (
        f"{name} {(corpus.rows.labels == n).sum():,}" for n, name in enumerate(corpus.classes)
    )
    yield f"Labelled windows: {', '.join(counts)}"
