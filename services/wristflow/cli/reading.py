"""The flags of every command that reads recordings, and its report of what was detected."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, TextIO

import typer

from wristflow.cli.flags import with_flags
from wristflow.recordings import ReadOptions, Recording
from wristflow.text import printable


def _flag(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Reading (default: as detected)")


def _reading(
    device: Annotated[str | None, _flag("The device id. Default: the file's name.")] = None,
    timezone: Annotated[str | None, _flag("The wearer's, such as Europe/Madrid.")] = None,
    unit: Annotated[str | None, _flag("g, mg, m/s2, counts, or a step like 1/256g.")] = None,
    rate: Annotated[float | None, _flag("Samples a second; rows are spaced evenly.")] = None,
    file_epoch: Annotated[float | None, _flag("Seconds a row, for a file of counts.")] = None,
    start: Annotated[str | None, _flag("The first row's time, as 2026-03-02T09:00.")] = None,
    date_order: Annotated[str | None, _flag("dmy, mdy or ymd.")] = None,
    time_unit: Annotated[str | None, _flag("Of times that are numbers: s, ms, us or ns.")] = None,
    columns: Annotated[str | None, _flag("Names or numbers of time,x,y,z or time,vm.")] = None,
    encoding: Annotated[str | None, _flag("Of text that is not Unicode, as cp1251.")] = None,
    on_change: Annotated[
        bool, _flag("Samples were written only on change, so a pause is stillness.", "--on-change")
    ] = False,
    calibrate: Annotated[
        bool, _flag("Fit gain and offset so that gravity measures 1 g at rest.", "--calibrate")
    ] = False,
) -> ReadOptions:
    return ReadOptions(
        device=device,
        timezone=timezone,
        unit=unit,
        rate_hz=rate,
        epoch_s=file_epoch,
        start=start,
        date_order=date_order,
        time_unit=time_unit,
        columns=columns,
        encoding=encoding,
        on_change=on_change,
        calibrate=calibrate,
    )


with_reading = with_flags("reading", _reading)
"""Gives a command these flags in place of its parameter `reading: ReadOptions`."""


def tell(name: object, line: str) -> None:
    print(printable(f"{name}: {line}"), file=sys.stderr)


@contextmanager
def report(recording: Recording) -> Iterator[None]:
    """Say what was detected, and afterwards what was found on the way through the file."""
    told = [recording.description, *recording.notes]
    for line in told:
        tell(recording.path, line)
    try:
        yield
    finally:
        for line in recording.notes:
            if line not in told:
                tell(recording.path, line)


def utf8_stdout() -> TextIO:
    """Results are UTF-8 whatever the machine's locale, as JSON must be."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    return sys.stdout
