"""Which files are whose, from the paths on a command line."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from wristflow.errors import WristflowError
from wristflow.messages.limits import MAX_ID_BYTES
from wristflow.recordings import ReadOptions
from wristflow.recordings.exports import recordings_in
from wristflow.recordings.opening import default_device
from wristflow.recordings.recording import naming
from wristflow.recordings.tabular.typed_table import read_table
from wristflow.text import printable

LISTING = "recordings.csv"


@dataclass(frozen=True, slots=True)
class File:
    path: Path
    options: ReadOptions

    @property
    def size(self) -> int:
        return self.path.stat().st_size if self.path.is_file() else 0


@dataclass(frozen=True, slots=True)
class Device:
    """Files that are read as one wearer's, so that history carries from each to the next."""

    device_id: str
    files: tuple[File, ...]


def find_devices(paths: Sequence[Path], options: ReadOptions) -> list[Device]:
    """A folder stands for the files in it, or for those that its recordings.csv lists."""
    found: dict[Path, File] = {}
    for path in paths:
        for file in _in_folder(path, options) if path.is_dir() else [File(path, options)]:
            found.setdefault(file.path.absolute(), file)
    unnamed = _distinct_names([path for path, file in found.items() if not file.options.device])
    devices: dict[str, list[File]] = {}
    for path, file in found.items():
        devices.setdefault(file.options.device or unnamed[path], []).append(file)
    return [Device(device_id, tuple(files)) for device_id, files in devices.items()]


def _in_folder(folder: Path, options: ReadOptions) -> list[File]:
    if (folder / LISTING).is_file():
        return _listed(folder, options)
    files = [File(path, options) for path in recordings_in(folder)]
    if not files:
        raise WristflowError(printable(f"{folder}: this folder holds no recordings"))
    return files


def _listed(folder: Path, options: ReadOptions) -> list[File]:
    table = read_table(folder / LISTING, ("file", "person"), ("timezone",), options)
    files = []
    with naming(table.path):
        for row in table.rows:
            name = row["file"].replace("\\", "/")
            path = folder / name if (folder / name).exists() else folder / "recordings" / name
            zone = row["timezone"] or options.timezone
            try:
                own = replace(options, device=options.device or row.name("person"), timezone=zone)
            except WristflowError as error:
                raise WristflowError(f"line {row.line}: {str(error).removeprefix('--')}") from None
            files.append(File(path, own))
    return files


def _distinct_names(paths: list[Path]) -> dict[Path, str]:
    """Each file's stem, with its extension or its folders where stems are alike."""
    names = {path: default_device(path) for path in paths}
    depth = 0
    while clashes := _clashes(names):
        depth += 1
        if depth > max(len(path.parts) for path in clashes):
            raise WristflowError("some files' names are too alike to tell apart; rename them")
        for path in clashes:
            name = printable("/".join(path.parts[-depth:]))
            names[path] = name.encode()[-MAX_ID_BYTES:].decode(errors="ignore")
    return names


def _clashes(names: dict[Path, str]) -> list[Path]:
    uses = Counter(names.values())
    return [path for path, name in names.items() if uses[name] > 1]
