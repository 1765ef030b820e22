"""Feeds a device's signal to its track, and keeps what it takes to fill a gap exactly.

For each gap a block holds the track as it was before, and the samples that follow for as long as
the filters remember. When data for the gap comes, the blocks are fed once as they were and once
with it: the first sums are taken away, and the second added.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

import msgspec
import numpy as np

from wristflow.arrays import FloatArray
from wristflow.signal.chunks import MAX_JITTER_S, Chunk, Irregular, Regular, sorted_by_time
from wristflow.signal.clock import RESOLUTION_S
from wristflow.signal.counts import MEMORY_S
from wristflow.signal.steps import Run, Stepper, first_sample, unbroken_pieces, widest_gap_s
from wristflow.signal.track import END, start_track
from wristflow.windowing.shelf import Held, Shelf, pack

Samples = Regular | Irregular

NARROW_S = 0.25
"""A gap up to this may be no more than jitter."""

_NARROW, _WIDEST = -8, 12
_FULL_ROWS, _MOST_ROWS = 512, 4_096
_ROWS_A_CHUNK = 4
"""A held chunk takes as much room as this many more of its rows."""


LeadIns = tuple[tuple[float, int], ...]
"""For each gap whose lead-in is still being kept: until when, and its rank. The widest is first."""


class Block(msgspec.Struct, array_like=True, gc=False):
    track: FloatArray
    lead_ins: LeadIns = ()
    rank: int = _NARROW
    """The logarithm of the widest gap that it serves. The lowest goes first when room is short."""
    held: tuple[Held, ...] = ()

    @property
    def chunks(self) -> list[Samples]:
        return [each.chunk for each in self.held]  # type: ignore[misc]


class Entry(NamedTuple):
    """A block on the shelf. It can take data from the end of what was before it to its own end."""

    after: float
    end: float
    rank: int
    size: int
    serial: int


class Recorder(msgspec.Struct, array_like=True, gc=False):
    """Where feeding in order stands."""

    track: FloatArray = msgspec.field(default_factory=start_track)
    lead_ins: LeadIns = ()
    usual_step_s: float = math.inf
    block: Block | None = None
    """Still being filled."""
    rows: int = 0

    @property
    def keep_until(self) -> float:
        return max(self.lead_ins, default=(-math.inf,))[0]


class Seams(msgspec.Struct, array_like=True, gc=False):
    live: Recorder = msgspec.field(default_factory=Recorder)
    entries: tuple[Entry, ...] = ()
    size: int = 0
    serial: int = 0
    watches_narrow: bool = True
    """False once narrow gaps have proved to be this device's jitter."""

    def copy(self) -> "Seams":
        live = msgspec.structs.replace(self.live, track=self.live.track.copy())
        return msgspec.structs.replace(self, live=live)

    def reach_into(self, start: float, end: float) -> bool:
        """Whether a block could still change anything between these times."""
        if self.live.block is not None and self.live.block.track[END] < end:
            return True
        at = bisect_right(self.entries, start, key=attrgetter("end"))
        return at < len(self.entries) and self.entries[at].after < end

    def blocks_in(self, shelf: Shelf, start: float, end: float) -> Iterator[Block]:
        for entry in self.entries[bisect_right(self.entries, start, key=attrgetter("end")) :]:
            if entry.after > end:
                return
            yield shelf.load(b"s%d" % entry.serial, Block)
        if self.live.block is not None and self.live.block.track[END] <= end:
            yield self.live.block

    def append(self, shelf: Shelf, stepper: Stepper, piece: Chunk, keeps_all: bool) -> list[Run]:
        """Feed an unbroken piece that lies after all other data, and give its tables."""
        if isinstance(piece, Samples):
            return self._record(shelf, stepper, self.live, piece, keeps_all)
        self._seal(shelf, self.live)
        return [stepper.feed(self.live.track, piece)]

    def insert(
        self, shelf: Shelf, stepper: Stepper, piece: Chunk, hole_end: float, keeps_all: bool
    ) -> tuple[list[Run], list[Run]]:
        """The tables to take away and those to add, for a piece that lies before other data."""
        if not isinstance(piece, Samples):
            return [], [stepper.feed(start_track(), piece)]
        self._seal(shelf, self.live)
        is_held = isinstance(piece, Irregular) and piece.on_change  # Until the hole ends.
        chain = self._take_chain(piece.start, hole_end if is_held else piece.end)
        blocks = [shelf.load(b"s%d" % entry.serial, Block) for entry in chain]
        for entry in chain:
            shelf.put(b"s%d" % entry.serial, None)
        # With its block gone, the piece gets a filter of its own.
        first = blocks[0] if blocks else Block(start_track())
        chunks = [chunk for block in blocks for chunk in block.chunks]
        track = first.track.copy()
        old = [stepper.feed(track, part) for part in _merged(chunks)]
        is_live = bool(chunks) and track[END] == self.live.track[END]
        recorder = Recorder(first.track.copy(), first.lead_ins)
        new = []
        for part in _merged([*chunks, piece]):
            new += self._record(shelf, stepper, recorder, part, keeps_all)
        if is_live:
            self.live = recorder
            return old, new
        self._seal(shelf, recorder)
        if (rest_s := hole_end - recorder.track[END]) > MAX_JITTER_S:
            self._shelve(shelf, Block(recorder.track, recorder.lead_ins, _rank(rest_s)), hole_end)
        return old, new

    def trim(self, shelf: Shelf, before: float, most_bytes: int) -> bool:
        """Drop the blocks that are too old, then the least useful. True if a narrow one went."""
        while self.entries and self.entries[0].end <= before:
            self._drop(shelf, 0)
        was_narrow = False
        while self.size > most_bytes:
            least = min(range(len(self.entries)), key=lambda at: self.entries[at].rank)
            was_narrow |= self.entries[least].rank == _NARROW
            self._drop(shelf, least)
        return was_narrow

    def _drop(self, shelf: Shelf, at: int) -> None:
        shelf.put(b"s%d" % self.entries[at].serial, None)
        self.size -= self.entries[at].size
        self.entries = self.entries[:at] + self.entries[at + 1 :]

    def _take_chain(self, start: float, end: float) -> Sequence[Entry]:
        """The blocks that follow each other from this start until this end is forgotten."""
        entries = self.entries
        first = stop = bisect_right(entries, start, key=attrgetter("end"))
        if first < len(entries) and entries[first].after <= start + MAX_JITTER_S:
            stop += 1
            while (
                stop < len(entries)
                and entries[stop].after == entries[stop - 1].end
                and entries[stop].after < end + MEMORY_S
            ):
                stop += 1
        self.entries = entries[:first] + entries[stop:]
        self.size -= sum(entry.size for entry in entries[first:stop])
        return entries[first:stop]

    def _record(
        self, shelf: Shelf, stepper: Stepper, recorder: Recorder, piece: Samples, keeps_all: bool
    ) -> list[Run]:
        lead_ins = [each for each in recorder.lead_ins if each[0] > piece.start]
        gaps, recorder.usual_step_s = self.gaps(recorder, piece)
        for gap_s, resumes_at in gaps:
            wider = [each for each in lead_ins if each[1] > _rank(gap_s)]
            lead_ins = [*wider, (resumes_at + MEMORY_S, _rank(gap_s))]
        recorder.lead_ins = tuple(lead_ins)
        rows = len(piece.values)
        kept = rows if keeps_all else _rows_before(piece, recorder.keep_until)
        tables = []
        for at in range(0, kept, _MOST_ROWS):
            part = piece.rows(at, min(at + _MOST_ROWS, kept)).copy()
            block = recorder.block or Block(recorder.track.copy(), recorder.lead_ins)
            held = (*block.held, Held(part))
            rank = max([block.rank, *(rank for until, rank in lead_ins if until > part.start)])
            recorder.block = Block(block.track, block.lead_ins, rank, held)
            tables.append(stepper.feed(recorder.track, part))
            recorder.rows += len(part.values) + _ROWS_A_CHUNK
            if recorder.rows >= _FULL_ROWS:
                self._seal(shelf, recorder)
        if kept < rows:
            self._seal(shelf, recorder)
            tables.append(stepper.feed(recorder.track, piece.rows(kept) if kept else piece))
        return tables

    def gaps(self, recorder: Recorder, piece: Samples) -> tuple[list[tuple[float, float]], float]:
        """The gaps that may yet be filled, each as its width and its end, and the usual step now.

        One lies before the piece. Those within it count as one.
        """
        gap_s, usual_s = piece.start - recorder.track[END], recorder.usual_step_s
        if isinstance(piece, Regular):
            least_s = piece.step_s / 2 if self.watches_narrow else max(piece.step_s / 2, NARROW_S)
            gap_s = first_sample(piece) / piece.rate_hz - recorder.track[END]
            return [(gap_s, piece.start)] if gap_s > least_s else [], usual_s
        if (steps := len(piece.times) - 1) > 1:
            usual_s = (piece.end - piece.start) / steps
        least_s = min(
            max(1.5 * usual_s, 0 if self.watches_narrow else NARROW_S), widest_gap_s(piece)
        )
        gaps = [(gap_s, piece.start)] if gap_s > least_s else []
        if steps:
            inner = np.diff(piece.times)
            if len(wide := np.flatnonzero(inner > least_s)):
                gaps.append((float(inner.max()), float(piece.times[wide[-1] + 1])))
        return gaps, usual_s if steps > 1 else min(gap_s, 1.25 * usual_s)

    def _seal(self, shelf: Shelf, recorder: Recorder) -> None:
        if recorder.block is not None:
            self._shelve(shelf, recorder.block, recorder.track[END])
            recorder.block, recorder.rows = None, 0

    def _shelve(self, shelf: Shelf, block: Block, end: float) -> None:
        self.serial += 1
        value = pack(block)
        shelf.put(b"s%d" % self.serial, value)
        entry = Entry(float(block.track[END]), float(end), block.rank, len(value), self.serial)
        at = bisect_right(self.entries, entry.end, key=attrgetter("end"))
        self.entries = (*self.entries[:at], entry, *self.entries[at:])
        self.size += entry.size


def _rank(gap_s: float) -> int:
    return _NARROW if gap_s <= NARROW_S else round(math.log2(min(gap_s, 2**_WIDEST)))


def _rows_before(piece: Samples, time: float) -> int:
    if time <= piece.start:
        return 0
    if isinstance(piece, Irregular):
        return int(np.searchsorted(piece.times, time))
    return min(len(piece.values), math.ceil((time - piece.start) * piece.rate_hz))


def _merged(chunks: list[Samples]) -> Iterator[Samples]:
    """In order and in as few unbroken pieces as may be. Samples with times may interleave."""
    groups: list[list[Samples]] = []
    for chunk in sorted(chunks, key=attrgetter("start")):
        if groups and _belongs_with(groups[-1][-1], chunk):
            groups[-1].append(chunk)
        else:
            groups.append([chunk])
    for group in groups:
        yield from unbroken_pieces(join(group))  # type: ignore[misc]


def _belongs_with(before: Samples, chunk: Samples) -> bool:
    if isinstance(before, Irregular):
        return isinstance(chunk, Irregular) and (
            chunk.on_change == before.on_change or chunk.start < before.end + RESOLUTION_S
        )
    return (
        isinstance(chunk, Regular)
        and chunk.rate_hz == before.rate_hz
        and first_sample(chunk) == first_sample(before) + len(before.values)
    )


def join(group: Sequence[Samples]) -> Samples:
    """Chunks of one form as one: with times, in any order; with a rate, following each other."""
    first = group[0]
    if len(group) == 1:
        return first
    if isinstance(first, Regular):
        return Regular(first.start, first.rate_hz, np.concatenate([each.values for each in group]))
    return sorted_by_time([chunk for chunk in group if isinstance(chunk, Irregular)])
