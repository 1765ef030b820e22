"""wristflow predict"""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from wristflow.cli.progress_bar import Bar
from wristflow.cli.reading import tell, utf8_stdout, with_reading
from wristflow.recordings import ReadOptions
from wristflow.text import printable


class Format(StrEnum):
    JSONL = "jsonl"
    CSV = "csv"
    TABLE = "table"


@with_reading
def predict(
    files: Annotated[list[Path], typer.Argument(help="Recordings, or folders of them.")],
    reading: ReadOptions,
    model: Annotated[str, typer.Option(help="A shipped model's name, or a path.")] = "office",
    format: Annotated[
        Format | None, typer.Option(help="Default: table on a terminal, else jsonl.")
    ] = None,
    summary: Annotated[
        bool,
        typer.Option(
            "--summary", help="Hours by label and by probability, wear and coverage per local day."
        ),
    ] = False,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the days into this .png, .pdf or .svg file.")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Files read at once. Default: one per core.")
    ] = None,
) -> None:
    """Label recordings with no broker, exactly as the stream would."""
    from wristflow.offline.devices import find_devices
    from wristflow.offline.output import Writer
    from wristflow.offline.parallel import cached_model, label_devices

    if plot is not None:
        from wristflow.offline.plot import check_path, plot_days

        check_path(plot)
    devices = find_devices(files, reading)
    classes = cached_model(model).classes
    form = format or (Format.TABLE if sys.stdout.isatty() else Format.JSONL)
    writer = Writer(utf8_stdout(), form, classes, summary)
    drawn, failures = [], 0
    with Bar("Labelling") as bar:
        for result in label_devices(devices, model, plot is not None, jobs, bar.show):
            with bar.hidden():
                for path, note in result.notes:
                    tell(path, note)
                for error in result.errors:
                    print(printable(f"wristflow: {error}"), file=sys.stderr)
                writer.write(result)
            failures += len(result.errors)
            if plot is not None and result.records:
                drawn.append(result)
    if plot is not None and drawn:
        plot_days(drawn, classes, plot)
    if failures:
        raise typer.Exit(1)
