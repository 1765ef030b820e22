"""One wearer's files as one recording, so that history carries from each to the next."""

import heapq
import re
from bisect import bisect_right
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import groupby
from pathlib import Path
from typing import TypeVar

import numpy as np

from wristflow.errors import WristflowError
from wristflow.recordings.calibration import Calibration, calibrate_gravity
from wristflow.recordings.exports import without_phone
from wristflow.recordings.folders import WearerFile, some
from wristflow.recordings.opening import open_recording
from wristflow.recordings.options import ReadOptions
from wristflow.recordings.recording import NoSamplesError, Recording
from wristflow.recordings.time.clock import NO_LOCAL_CLOCK
from wristflow.recordings.time.order import interleaved, row_times
from wristflow.signal.chunks import MAX_STEP_S, Chunk, Irregular

_OVERLAP = "it overlaps an earlier file of this device, whose data is used there"
_JITTER_S = 0.5
"""Files that overlap by less merely follow each other, and the windower joins them."""

_Value = TypeVar("_Value")
OnError = Callable[[WristflowError], None]


def _raise(error: WristflowError) -> None:
    raise error


class JoinedRecording:
    """The files may come in any order, overlap or interleave, and each keeps its own zone.

    If a file fails in mid-read and `on_error` returns, the others are read on.
    """

    def __init__(self, recordings: Sequence[Recording], on_error: OnError = _raise) -> None:
        self.recordings = sorted(recordings, key=lambda each: each.start)
        self.current = self.recordings[0]
        """The file that the last chunk came from."""
        self.device_id = self.current.device_id
        self.timezone = next((each.timezone for each in self.recordings if each.timezone), None)
        """The first that is known."""
        self._on_error = on_error
        self._zones: list[tuple[float, str | None]] = []
        self._finished = 0
        calibrate_together(self.recordings)
        # The archive's files state a zone only where one was sent.
        if self.timezone is None and self.current.signal.as_sent:
            self.current.source.note(NO_LOCAL_CLOCK)

    @property
    def description(self) -> str:
        kinds = Counter(each.description for each in self.recordings)
        return kinds.most_common(1)[0][0]

    def remarks(self, described: bool = True) -> list[tuple[Path, str]]:
        """A week can come in hundreds of files, so each kind of note is given for the first."""
        kinds: dict[str, list[tuple[Path, str]]] = {}
        for each in self.recordings:
            for note in [each.description] * described + each.notes:
                kind = re.sub(r"\d[\d,.]*", "", note) if note != each.description else note
                alike = kinds.setdefault(kind, [])
                if alike and alike[0][0] == each.path:
                    alike = kinds.setdefault(note, [])
                alike.append((each.path, note))
        return [
            (path, f"{note} (the like in {len(more):,} more files)" if more else note)
            for (path, note), *more in kinds.values()
        ]

    @property
    def notes(self) -> list[str]:
        several = len(self.recordings) > 1
        remarks = self.remarks(described=False)
        return [f"in {path.name}, {note}" if several else note for path, note in remarks]

    @property
    def share_read(self) -> float:
        return min((self._finished + self.current.share_read) / len(self.recordings), 1.0)

    def zone_at(self, moment: float) -> str | None:
        """The wearer's zone then, once the chunks have been read that far."""
        place = bisect_right(self._zones, moment, key=lambda change: change[0])
        return self._zones[max(place - 1, 0)][1] if self._zones else self.timezone

    def chunks(self) -> Iterator[Chunk]:
        return (chunk for chunk, _ in self.zoned_chunks())

    def zoned_chunks(self) -> Iterator[tuple[Chunk, str | None]]:
        """Sorted by their starts."""
        self._zones, self._finished = [], 0
        # A stream's records are merged as the stream would, and its zone holds until it changes.
        as_sent = all(each.signal.as_sent for each in self.recordings)
        latest = None if as_sent else self.timezone

        def zone_now(_: Chunk) -> str | None:
            nonlocal latest
            latest = self.current.timezone or latest
            return latest

        for zone, run in groupby(self._merged(as_sent), zone_now):
            for place, chunk in enumerate(interleaved(run) if as_sent else run):
                if not place:
                    self._zones.append((chunk.start, zone))
                yield chunk, zone

    def _read(self, recording: Recording) -> Iterator[Chunk]:
        try:
            yield from recording.chunks()
        except WristflowError as error:
            self._on_error(error)
        self._finished += 1

    def _merged(self, keep_overlaps: bool) -> Iterator[Chunk]:
        """Only the files that reach over the present moment are open at once."""
        files = [_OpenFile(self._read(each)) for each in self.recordings]
        # The earlier file wins, also when its next chunk starts a jitter after another's.
        heads = [(each.start, rank) for rank, each in enumerate(self.recordings)]
        covered, last = -np.inf, -1
        while heads:
            _, rank = heapq.heappop(heads)
            file = files[rank]
            if (chunk := file.take(cut_at_holes=heads[0][0] if heads else np.inf)) is None:
                continue
            if not keep_overlaps and rank != last and chunk.start < covered - _JITTER_S:
                self.recordings[rank].source.note(_OVERLAP)
                times = row_times(chunk)
                first = int(np.searchsorted(times, covered + _edge_s(chunk)))
                if first < len(times):
                    file.held.appendleft(chunk.rows(first))
            else:
                self.current, last, covered = self.recordings[rank], rank, max(covered, chunk.end)
                yield chunk
            if (start := file.next_start()) is not None:
                goes_on = rank == last and not keep_overlaps and start < covered + MAX_STEP_S
                heapq.heappush(heads, (-np.inf if goes_on else start, rank))


def open_joined(files: Sequence[WearerFile], on_error: OnError = _raise) -> JoinedRecording | None:
    """None if `on_error` was told of every file."""
    worn = set(without_phone([file.path.as_posix() for file in files]))
    phones = [file.path.name for file in files if file.path.as_posix() not in worn]
    files = [file for file in files if file.path.as_posix() in worn]
    opened = {file: _opened(file.path, file.options) for file in files}
    signals = [each.signal for each in opened.values() if isinstance(each, Recording)]
    # What a short file cannot show, the wearer's others may.
    order, epoch_s = _sole(s.date_order for s in signals), _sole(s.epoch_s for s in signals)
    recordings, empty = [], []
    for file, found in opened.items():
        if isinstance(found, WristflowError) and (order or epoch_s):
            usual = file.options.fallback_date_order or order
            options = replace(file.options, fallback_date_order=usual, fallback_epoch_s=epoch_s)
            found = _opened(file.path, options)
        if isinstance(found, Recording):
            recordings.append(found)
        elif isinstance(found, NoSamplesError) and signals:
            empty.append(file.path.name)
        else:
            on_error(found)
    if not recordings:
        return None
    joined = JoinedRecording(recordings, on_error)
    if phones:
        joined.current.source.note(f"the watch is read, and not the phone's {some(phones)}")
    if empty:
        joined.current.source.note(f"this device's files with no samples: {some(empty)}")
    return joined


def _opened(path: Path, options: ReadOptions) -> Recording | WristflowError:
    try:
        recording = open_recording(path, options)
        _ = recording.start  # A file with no usable row fails only here.
    except WristflowError as error:
        return error
    return recording


def _sole(values: Iterable[_Value | None]) -> _Value | None:
    known = set(filter(None, values))
    return known.pop() if len(known) == 1 else None


def calibrate_together(recordings: Sequence[Recording]) -> None:
    """One wearer's files of one device share a fit: half an hour has too few orientations."""
    devices: dict[tuple[str, str | None], list[Recording]] = {}
    for each in recordings:
        if each.calibration:
            devices.setdefault((each.signal.format, each.signal.hardware), []).append(each)
    for files in devices.values():
        shared = cache(partial(_calibration, files))
        for each in files:
            each.calibration = shared


def _calibration(files: list[Recording]) -> Calibration:
    def chunks() -> Iterator[Chunk]:
        for each in files:
            with suppress(WristflowError):  # It is told when that file's turn comes.
                yield from each.as_stored()

    return calibrate_gravity(chunks())


def _edge_s(chunk: Chunk) -> float:
    """Of rows near the end of what is covered, those from this far after it are new."""
    return 1e-4 if isinstance(chunk, Irregular) else -chunk.step_s / 2


class _OpenFile:
    def __init__(self, chunks: Iterator[Chunk]) -> None:
        self._chunks = chunks
        self.held: deque[Chunk] = deque()

    def next_start(self) -> float | None:
        if not self.held and (chunk := next(self._chunks, None)) is not None:
            self.held.append(chunk)
        return self.held[0].start if self.held else None

    def take(self, cut_at_holes: float) -> Chunk | None:
        """The next chunk. If it reaches past this time, another file may fill its holes."""
        if self.next_start() is None:
            return None
        chunk = self.held.popleft()
        if isinstance(chunk, Irregular) and chunk.end > cut_at_holes:
            holes = (np.flatnonzero(np.diff(chunk.times) > MAX_STEP_S) + 1).tolist()
            chunk, *rest = map(chunk.rows, [0, *holes], [*holes, None])
            self.held.extendleft(reversed(rest))
        return chunk
