"""Recordings as devices, vendors' software and spreadsheets write them."""

from pathlib import Path

from wristflow.recordings.options import ReadOptions
from wristflow.recordings.recording import Recording

__all__ = ["ReadOptions", "Recording", "open_recording"]


def open_recording(path: Path | str, options: ReadOptions | None = None) -> Recording:
    """Detect a file's format, unit, rate and times. The data is read by `chunks`."""
    from wristflow.recordings import opening  # It loads pyarrow, which `--help` need not.

    return opening.open_recording(path, options)
