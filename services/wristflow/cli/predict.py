"""wristflow predict"""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from wristflow.cli.cut_points import InactiveBelow, MvpaFrom
from wristflow.cli.progress_bar import Bar
from wristflow.cli.reading import tell, utf8_stdout, with_reading
from wristflow.recordings import ReadOptions
from wristflow.text import printable


class PredictFormat(StrEnum):
    JSONL = "jsonl"
    CSV = "csv"
    TABLE = "table"


@with_reading
def predict(
    files: Annotated[list[Path], typer.Argument(help="Recordings, or folders of them.")],
    reading: ReadOptions,
    model: Annotated[str, typer.Option(help="A shipped model's name, or a path.")] = "office",
    threshold: Annotated[
        float | None,
        typer.Option(
            help="Of two classes, the first is the label from this probability up. "
            "Changes the hash in model."
        ),
    ] = None,
    format: Annotated[
        PredictFormat | None, typer.Option(help="Default: table on a terminal, else jsonl.")
    ] = None,
    summary: Annotated[
        bool,
        typer.Option(
            "--summary", help="For each local day: hours, wear, and inactive and active minutes."
        ),
    ] = False,
    inactive_below: InactiveBelow = None,
    mvpa_from: MvpaFrom = None,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the days into this .png, .pdf or .svg file.")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Files read at once. Default: one per core.")
    ] = None,
) -> None:
    """Label recordings with no broker, exactly as the stream would."""
    from wristflow.offline.devices import find_devices
    from wristflow.offline.output import ResultWriter, warning_lines
    from wristflow.offline.parallel import cached_model, label_devices
    from wristflow.results.intensity import MONTOYE

    cut_points = MONTOYE.changed(inactive_below, mvpa_from)
    if plot is not None:
        from wristflow.offline.plot import check_path, plot_days

        check_path(plot)
    devices = find_devices(files, reading)
    loaded = cached_model(model, threshold)
    form = format or (PredictFormat.TABLE if sys.stdout.isatty() else PredictFormat.JSONL)
    writer = ResultWriter(utf8_stdout(), form, loaded, summary, cut_points)
    drawn, failures = [], 0
    with Bar("Labelling") as bar:
        for result in label_devices(devices, model, plot is not None, jobs, bar.show, threshold):
            with bar.hidden():
                for path, note in result.notes:
                    tell(path, note)
                for line in warning_lines(result):
                    tell(result.device_id, line)
                for error in result.errors:
                    print(printable(f"wristflow: {error}"), file=sys.stderr)
                writer.write(result)
            failures += len(result.errors)
            if plot is not None and result.records:
                drawn.append(result)
    if plot is not None and drawn:
        plot_days(drawn, loaded.classes, plot)
    if failures:
        raise typer.Exit(1)
