"""Which files are whose, from the paths on a command line."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from wristflow.errors import WristflowError
from wristflow.messages.limits import MAX_ID_BYTES
from wristflow.recordings import ReadOptions
from wristflow.recordings.folders import WearerFile, find_file, read_listing, recordings_in
from wristflow.recordings.opening import archived_device, default_device, series_of
from wristflow.text import printable

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class DeviceFiles:
    """Files that are read as one wearer's, so that history carries from each to the next."""

    device_id: str
    files: tuple[WearerFile, ...]


def find_devices(paths: Sequence[Path], options: ReadOptions) -> list[DeviceFiles]:
    """A folder stands for the files in it, or for those that its recordings.csv lists."""
    found: dict[Path, WearerFile] = {}
    for path in paths:
        for file in _in_folder(path, options) if path.is_dir() else [WearerFile(path, options)]:
            found.setdefault(file.path.absolute(), file)
    named = {
        path: options.device
        or file.options.device
        or archived_device(path)
        or (series_of(path) and default_device(path))
        for path, file in found.items()
    }
    unnamed = _distinct_names([path for path, name in named.items() if not name])
    devices: dict[str, list[WearerFile]] = {}
    for path, file in found.items():
        devices.setdefault(named[path] or unnamed[path], []).append(file)
    return [DeviceFiles(device_id, tuple(files)) for device_id, files in devices.items()]


def _in_folder(folder: Path, options: ReadOptions) -> list[WearerFile]:
    def note(text: str) -> None:
        log.warning("%s", printable(text))

    if listing := find_file(folder, "recordings"):
        return read_listing(listing, options, note)
    files = [WearerFile(path, options) for path in recordings_in(folder, options, note)]
    if not files:
        raise WristflowError(printable(f"{folder}: this folder holds no recordings"))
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
