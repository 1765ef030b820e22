"""The archive's files. Each is replaced whole, so a reader or a crash never meets half of one."""

import csv
import os
import shutil
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from wristflow.archive import metrics
from wristflow.archive.names import KINDS, Slot, folder_name, in_slots
from wristflow.archive.repeats import new_parts
from wristflow.errors import WristflowError
from wristflow.recordings.formats.archive import SignalForm, read_archive_file, stated_device
from wristflow.results.diaries import DiarySpan
from wristflow.signal.chunks import Chunk, Irregular, sorted_by_time
from wristflow.text import not_a_formula, printable

LISTING = "recordings.csv"
LABELS = "labels.csv"


class ArchiveFolder:
    """`scratch` is a file on the same disk, where each is written before it takes its place."""

    def __init__(self, root: Path, scratch: Path, suffix: str = ".parquet") -> None:
        self.root, self._scratch, self._suffix = root, scratch, suffix
        self._device_ids: dict[str, str] = {}
        self.is_listed = False

    def add(
        self,
        device_id: str,
        arriving: Iterable[tuple[Chunk, str | None]],
        unless_in: "ArchiveFolder | None" = None,
    ) -> None:
        """Store what is new of these chunks, each with its zone. Doing it twice is harmless."""
        slots: defaultdict[Slot, list[Chunk]] = defaultdict(list)
        for chunk, timezone in arriving:
            for slot, piece in in_slots(chunk, timezone):
                slots[slot].append(piece)
        name = folder_name(device_id)
        for slot, pieces in slots.items():
            path = self.root / slot.kind / name / (slot.stem + self._suffix)
            own = _read(path) if path.exists() else []
            first, last = min(each.start for each in pieces), max(each.end for each in pieces)
            days = _moment(first - 2)[:10], _moment(last + 2)[:10]
            others = [
                chunk
                for folder in (self, unless_in)
                if folder
                for other, other_path in folder._files(slot.kind, name, days)
                if other.may_hold(first, last) and other_path != path
                for chunk in _read(other_path)
                if chunk.start <= last + 1 and chunk.end >= first - 1
            ]
            if new := new_parts([*own, *others], pieces):
                table = SignalForm.of(new[0], slot.timezone).table(device_id, _sorted([*own, *new]))
                self.is_listed &= bool(own)
                with self._replacing(path) as scratch:
                    _write_parquet(table, scratch)
                metrics.SAMPLES.inc(sum(len(chunk.values) for chunk in new))
                metrics.FILES.inc()

    def erase(self, device_ids: Collection[str]) -> None:
        """The listing goes first, so that it never names a file that is gone."""
        names = set(map(folder_name, device_ids))
        folders = [self.root / kind / name for kind in KINDS for name in names]
        if folders := [folder for folder in folders if folder.exists()]:
            self.write_listing(without=names)
        for folder in folders:
            shutil.rmtree(folder)
            _sync(folder.parent)
            self._device_ids.pop(folder.name, None)

    def write_listing(self, without: Collection[str] = ()) -> None:
        self._write_table(LISTING, ("file", "person", "timezone"), self._listing(without))
        self.is_listed = True

    def write_labels(self, diaries: Iterable[tuple[str, Sequence[DiarySpan]]]) -> None:
        rows = (
            (_cell(device_id), _moment(span.start), _moment(span.end), _cell(span.label))
            for device_id, spans in diaries
            for span in spans
        )
        self._write_table(LABELS, ("person", "start", "end", "label"), rows)

    def _files(
        self, kind: str, name: str, days: tuple[str, str] = ("0", "9")
    ) -> Iterator[tuple[Slot, Path]]:
        """Those from the first of `days` to the last. A name starts with its day."""
        folder = self.root / kind / name
        for file in _names_in(folder):
            if not (days[0] <= file[:10] <= days[1] and file.endswith(self._suffix)):
                continue
            if slot := Slot.named(file[: -len(self._suffix)]):
                yield slot, folder / file

    def _listing(self, without: Collection[str]) -> Iterator[tuple[str, str, str]]:
        for kind in KINDS:
            for name in _names_in(self.root / kind):
                for slot, path in () if name in without else self._files(kind, name):
                    if name not in self._device_ids:
                        self._device_ids[name] = stated_device(path) or name
                    person = _cell(self._device_ids[name])
                    yield f"{kind}/{name}/{path.name}", person, slot.timezone or ""

    def _write_table(self, name: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        with (
            self._replacing(self.root / name) as scratch,
            scratch.open("w", encoding="utf-8", newline="") as file,
        ):
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(header)
            writer.writerows(rows)

    @contextmanager
    def _replacing(self, path: Path) -> Iterator[Path]:
        """On disk when this ends, since the spool then lets go of the records."""
        try:
            yield self._scratch
            _sync(self._scratch)
            _make_folder(path.parent)
            self._scratch.replace(path)
            _sync(path.parent)
        finally:
            self._scratch.unlink(missing_ok=True)


def _sorted(chunks: list[Chunk]) -> list[Chunk]:
    timed = [chunk for chunk in chunks if isinstance(chunk, Irregular)]
    return [sorted_by_time(timed)] if timed else sorted(chunks, key=lambda chunk: chunk.start)


def _read(path: Path) -> list[Chunk]:
    try:
        return read_archive_file(path)[2]
    except (WristflowError, pa.ArrowException) as error:
        raise WristflowError(
            f"{path} cannot be read ({error}); restore it or move it out of the folder, and start "
            "again"
        ) from error


def _write_parquet(table: pa.Table, path: Path) -> None:
    # A sensor has few distinct values, and even times differ by the same step.
    pq.write_table(
        table,
        path,
        compression="zstd",
        use_dictionary=[name for name in table.column_names if name != "time"],
        column_encoding={"time": "DELTA_BINARY_PACKED"},
    )


def _names_in(folder: Path) -> list[str]:
    try:
        return sorted(path.name for path in folder.iterdir())
    except (FileNotFoundError, NotADirectoryError):
        return []


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir()
        _sync(folder.parent)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _cell(text: str) -> str:
    return not_a_formula(printable(text))


def _moment(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat()
