"""Exports with one file for each sensor, zipped or unpacked, and the file to read of them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from wristflow.errors import WristflowError

_BEST_MEMBERS = (
    "totalacceleration",
    "accelerometeruncalibrated",
    "accelerometer",
    "acc",
    "raw data",
    "linear acceleration",
    "linear accelerometer",
)
"""In Sensor Logger's, Empatica's and phyphox's exports. Those with gravity come first."""

_MARKS = {"metadata.csv", "bvp.csv", "eda.csv", "gyroscope.csv"}
_NOT_RECORDINGS = {".md", ".png", ".pdf", ".svg", ".onnx", ".json", ".jsonl", ".html"}
_NOT_TABLES = re.compile(r"(^|/)(\.|__MACOSX/|meta/|metadata\.csv$)", re.IGNORECASE)


def _best(names: Sequence[str]) -> list[str]:
    for stem in _BEST_MEMBERS:
        if best := [name for name in names if PurePosixPath(name).stem.lower() == stem]:
            return best
    return []


def table_among(names: Sequence[str]) -> str:
    """The member of an archive that holds the acceleration."""
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise WristflowError("it is a workbook; save it as CSV")
    tables = [name for name in names if not name.endswith("/") and not _NOT_TABLES.search(name)]
    tables = _best(tables) or tables
    if len(tables) != 1:
        raise WristflowError("the archive holds no recording, or several; unpack it first")
    return tables[0]


def recordings_in(folder: Path) -> list[Path]:
    """The files under a folder. An unpacked export gives one, as its archive would."""
    by_folder: defaultdict[Path, list[str]] = defaultdict(list)
    for path in folder.rglob("*"):
        if (
            path.is_file()
            and path.suffix.lower() not in _NOT_RECORDINGS
            and path.name.lower() not in ("labels.csv", "credit.txt")
            and not any(part.startswith(".") for part in path.relative_to(folder).parts)
        ):
            by_folder[path.parent].append(path.name)
    found = []
    for parent, names in by_folder.items():
        if parent.name == "meta" and _best(by_folder.get(parent.parent, [])):
            continue
        is_export = parent / "meta" in by_folder or _MARKS & {name.lower() for name in names}
        if is_export and (best := _best(names)):
            # An export has no archives or databases, so those are recordings of their own.
            names = best + [name for name in names if not name.lower().endswith((".csv", ".txt"))]
        found += [parent / name for name in set(names)]
    return sorted(found)
