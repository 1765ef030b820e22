"""Writes the data of refused records as CSV recordings, for what is too old to join the stream."""

import logging
import re
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import count
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from wristflow.deadletters.letters import StoredLetter
from wristflow.errors import Refusal, WristflowError
from wristflow.messages.decode import decode_sample
from wristflow.recordings.time.order import row_times, without_repeats
from wristflow.signal.chunks import Chunk, Counts, Irregular

log = logging.getLogger(__name__)


class ExportedForm(NamedTuple):
    """What the rows of one recording share."""

    device_id: str
    header: str
    step_s: float | None
    on_change: bool

    @classmethod
    def of(cls, device_id: str, chunk: Chunk) -> "ExportedForm":
        unit = "counts" if isinstance(chunk, Counts) else "g"
        axes = "vm" if chunk.values.shape[1] == 1 else f"x ({unit}),y ({unit}),z ({unit})"
        if isinstance(chunk, Irregular):
            return cls(device_id, f"time,{axes}", None, chunk.on_change)
        return cls(device_id, f"time,{axes}", chunk.step_s, False)


def export(letters: Iterable[StoredLetter], target: Path) -> Iterator[tuple[Path, int, list[str]]]:
    """Gives each file, its rows and the flags to read it with. Nothing is overwritten.

    `target` is a `.csv` file, or a folder for any number of them.
    """
    places = defaultdict(list)
    zones: dict[str, str] = {}
    unreadable = 0
    with tempfile.TemporaryFile() as spool:  # Weeks of raw signal would not fit in memory.
        for refused in letters:
            try:
                record = decode_sample(None, refused.value, None)
            except Refusal:
                unreadable += 1
                continue
            if refused.value and not isinstance(chunk := record.body, str):
                place = chunk.start, spool.tell(), spool.write(refused.value)
                places[ExportedForm.of(record.device_id, chunk)].append(place)
                zones |= {record.device_id: record.timezone} if record.timezone else {}
        if unreadable:
            log.warning("left out %d dead letters that hold no valid samples", unreadable)
        if not places:
            raise WristflowError("no chosen dead letter holds data to export; choose others")
        for form, path in zip(places, _paths(list(places), target), strict=True):
            rows = _write(path, form.header, _read_back(spool, sorted(places[form])))
            flags = [f"--device={form.device_id}", *["--on-change"] * form.on_change]
            zone = zones.get(form.device_id)
            yield path, rows, [*flags, f"--timezone={zone}"] if zone else flags


def _paths(forms: list[ExportedForm], target: Path) -> list[Path]:
    paths: dict[str, Path] = {}
    if target.suffix.lower() != ".csv":
        for form in forms:
            # A device id may hold anything, slashes and dots too.
            stem = re.sub(r"[^A-Za-z0-9_-]", "_", form.device_id)[:100].lstrip("-") or "_"
            names = (f"{stem}-{number}" if number > 1 else stem for number in count(1))
            name = next(name for name in names if name.lower() not in paths)
            paths[name.lower()] = target / f"{name}.csv"
    elif len(forms) > 1:
        raise WristflowError(
            f"these dead letters make {len(forms):,} recordings; "
            "give --export a folder, or choose one --device"
        )
    chosen = list(paths.values()) or [target]
    for path in chosen:
        if path.exists():
            raise WristflowError(f"{path} exists already; move it, or export elsewhere")
    return chosen


def _read_back(spool: IO[bytes], places: list[tuple[float, int, int]]) -> Iterator[Chunk]:
    for _, at, size in places:
        spool.seek(at)
        chunk = decode_sample(None, spool.read(size), None).body
        assert not isinstance(chunk, str)
        yield chunk


def _write(path: Path, header: str, chunks: Iterable[Chunk]) -> int:
    rows = 0
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("x", encoding="ascii") as file:
        try:
            file.write(header + "\n")
            for chunk in without_repeats(chunks):
                stamps = np.rint(row_times(chunk) * 1e6).astype(np.int64).astype("M8[us]")
                for stamp, row in zip(stamps, chunk.values.tolist(), strict=True):
                    file.write(f"{stamp}Z,{','.join(map(repr, row))}\n")
                rows += len(stamps)
        except BaseException:
            path.unlink()  # Half a recording would pass for a whole one.
            raise
    return rows
