"""Writes the data of refused records as CSV recordings, in time order and without repeats."""

import logging
import math
import re
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from wristflow.arrays import FloatArray
from wristflow.deadletters.letters import RefusedRecord
from wristflow.errors import Refusal, WristflowError
from wristflow.messages.decode import decode_sample
from wristflow.signal.chunks import Chunk, Counts, Irregular

log = logging.getLogger(__name__)


class _Spooled(NamedTuple):
    start: float
    at: int
    size: int


@dataclass(slots=True)
class Export:
    """One file: the data of one device in one form, since a recording has only one."""

    device_id: str
    header: str
    timezone: str | None = None
    path: Path = Path()
    rows: int = 0
    records: list[_Spooled] = field(default_factory=list)


def export(letters: Iterable[RefusedRecord], target: Path) -> list[Export]:
    """`target` is a `.csv` file, or a folder for any number of them. Nothing is overwritten."""
    with tempfile.TemporaryFile() as spool:  # Weeks of raw signal would not fit in memory.
        exports = _gather(letters, spool)
        if not exports:
            raise WristflowError("no chosen dead letter holds data to export; choose others")
        _name_files(exports, target)
        for each in exports:
            each.path.parent.mkdir(parents=True, exist_ok=True)
            with each.path.open("x", encoding="ascii") as file:
                try:
                    _write(each, spool, file)
                except BaseException:
                    each.path.unlink()  # Half a recording would pass for a whole one.
                    raise
    return exports


def _gather(letters: Iterable[RefusedRecord], spool: IO[bytes]) -> list[Export]:
    exports: dict[tuple[str, str, float | None], Export] = {}
    unreadable = 0
    for refused in letters:
        try:
            record = decode_sample(None, refused.value, None)
        except Refusal:
            unreadable += 1
            continue
        if isinstance(chunk := record.body, str) or not refused.value:
            continue
        header = _header(chunk)
        form = (record.device_id, header, None if isinstance(chunk, Irregular) else chunk.step_s)
        each = exports.setdefault(form, Export(record.device_id, header))
        each.timezone = record.timezone or each.timezone
        each.records.append(_Spooled(chunk.start, spool.tell(), spool.write(refused.value)))
    if unreadable:
        log.warning("left out %d dead letters that hold no valid samples", unreadable)
    return list(exports.values())


def _header(chunk: Chunk) -> str:
    if isinstance(chunk, Counts):
        return "time,vm" if chunk.values.shape[1] == 1 else "time,x (counts),y (counts),z (counts)"
    return "time,x (g),y (g),z (g)"


def _name_files(exports: list[Export], target: Path) -> None:
    if target.suffix.lower() == ".csv":
        if len(exports) > 1:
            raise WristflowError(
                f"these dead letters make {len(exports):,} recordings; "
                "give --export a folder, or choose one --device"
            )
        exports[0].path = target
    else:
        taken = set()
        for each in exports:
            # A device id may hold anything, slashes and dots too.
            stem = re.sub(r"[^A-Za-z0-9_-]", "_", each.device_id)[:100].lstrip("-") or "_"
            name, number = stem, 1
            while name.lower() in taken:
                number += 1
                name = f"{stem}-{number}"
            taken.add(name.lower())
            each.path = target / f"{name}.csv"
    for each in exports:
        if each.path.exists():
            raise WristflowError(f"{each.path} exists already; move it, or export elsewhere")


def _write(export: Export, spool: IO[bytes], file: IO[str]) -> None:
    file.write(export.header + "\n")
    for times, values in _new_rows(export, spool):
        stamps = np.datetime_as_string(np.rint(times * 1e6).astype(np.int64).astype("M8[us]"))
        file.writelines(
            f"{stamp}Z,{','.join(map(repr, row))}\n"
            for stamp, row in zip(stamps.tolist(), values.tolist(), strict=True)
        )
        export.rows += len(times)


def _new_rows(export: Export, spool: IO[bytes]) -> Iterator[tuple[FloatArray, FloatArray]]:
    last = -math.inf
    for spooled in sorted(export.records):
        spool.seek(spooled.at)
        chunk = decode_sample(None, spool.read(spooled.size), None).body
        assert not isinstance(chunk, str)
        if isinstance(chunk, Irregular):
            times, least_step_s = chunk.times, 0.0
        else:
            times = chunk.start + np.arange(len(chunk.values)) * chunk.step_s
            least_step_s = chunk.step_s / 2
        new = times > last + least_step_s
        if new.any():
            last = times[-1]
            yield times[new], chunk.values[new]
