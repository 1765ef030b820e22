"""`wristflow inspect`."""

import json
import sys
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wristflow.cli.reading import utf8_stdout, with_reading
from wristflow.errors import WristflowError
from wristflow.recordings import ReadOptions, open_recording
from wristflow.text import printable

if TYPE_CHECKING:
    from wristflow.offline.inspection import Inspection


@with_reading
def inspect(
    files: Annotated[list[Path], typer.Argument(help="Recordings, or folders of them.")],
    reading: ReadOptions,
    as_json: Annotated[
        bool, typer.Option("--json", help="One line of JSON for each file.")
    ] = False,
) -> None:
    """Show what is understood of recordings, before you trust their labels."""
    from wristflow.model.bundle import load_model
    from wristflow.offline.devices import find_devices
    from wristflow.offline.inspection import inspect_recording

    spec, out, failed, gap = load_model().spec, utf8_stdout(), False, ""
    for device in find_devices(files, reading):
        for file in device.files:
            options = replace(file.options, device=device.device_id)
            try:
                found = inspect_recording(open_recording(file.path, options), spec)
            except WristflowError as error:
                failed = True
                print(printable(f"wristflow: {error}"), file=sys.stderr)
                if as_json:
                    print(json.dumps({"file": str(file.path), "error": str(error)}), file=out)
                continue
            text = (
                json.dumps(asdict(found))
                if as_json
                else gap + "\n".join(map(printable, _lines(found)))
            )
            print(text, file=out, flush=True)
            gap = "\n"
    if failed:
        raise typer.Exit(1)


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.1f} min" if seconds < 7_200 else f"{seconds / 3_600:,.1f} h"


def _lines(found: "Inspection") -> list[str]:
    rate = f"one row every {found.epoch_s:g} s" if found.epoch_s else "unknown"
    if found.real_rate_hz:
        stated = f"{found.stated_rate_hz:g} Hz" if found.stated_rate_hz else "none"
        rate = f"{stated} stated, {found.real_rate_hz:.2f} Hz real"
    gaps = "none"
    if found.gaps:
        longest = found.longest_gaps[0]
        gaps = (
            f"{found.gaps:,}, {_duration(found.gap_s)} in all; the longest is "
            f"{_duration(longest.seconds)} from {longest.start}"
        )
    gravity = "not in counts"
    if found.gravity_error_g is not None:
        gravity = (
            f"{found.gravity_g:.3f} g at rest, off by {found.gravity_error_g * 1000:.0f} mg on "
            f"average (still periods: {found.still_periods:,})"
        )
    elif found.gravity_g is not None:
        gravity = f"about {found.gravity_g:.2f} g (it never lies still)"
    fields = [
        ("format", found.format),
        ("device", f"{found.device or 'not stated'}, with the id {found.device_id}"),
        ("columns", ", ".join(found.columns) + (f" ({found.times})" if found.times else "")),
        ("unit", found.unit),
        ("rate", rate),
        ("span", f"{found.start} to {found.end} ({_duration(found.span_s)}, {found.rows:,} rows)"),
        ("zone", found.timezone or "unknown"),
        ("gaps", gaps),
        ("wear", "unknown" if found.wear_s is None else _duration(found.wear_s)),
        ("gravity", gravity),
        *(("" if n else "warnings", text) for n, text in enumerate(found.warnings or ["none"])),
    ]
    return [found.file, *(f"  {name:<9} {text}" for name, text in fields)]
