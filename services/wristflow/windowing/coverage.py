"""Which time a device's data covers, so that nothing is counted twice."""

import math
from bisect import bisect_left, bisect_right
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

import msgspec

from wristflow.signal.chunks import Chunk
from wristflow.signal.steps import end_of
from wristflow.windowing.shelf import Shelf, pack

_RECENT, _KEPT_RECENT, _PAGE = 16, 4, 128

_start = itemgetter(0)


class DataSpan(NamedTuple):
    """Unbroken data, in Unix seconds. Its outer rows tell a resend from a drifting clock."""

    start: float
    end: float
    first_row: bytes = b""
    last_row: bytes = b""

    @classmethod
    def of(cls, chunk: Chunk) -> "DataSpan":
        rows = chunk.values
        return cls(chunk.start, end_of(chunk), rows[0].tobytes(), rows[-1].tobytes())


class Gap(NamedTuple):
    start: float
    end: float
    row_before: bytes = b""
    row_after: bytes = b""

    @classmethod
    def between(cls, before: DataSpan, after: DataSpan) -> "Gap":
        return cls(before.end, after.start, before.last_row, after.first_row)


Spans = tuple[DataSpan, ...]

_NO_START, _NO_END = DataSpan(-math.inf, -math.inf), DataSpan(math.inf, math.inf)


class Coverage(msgspec.Struct, array_like=True, gc=False):
    """Spans in order. The last few are at hand, and the others in pages on the shelf."""

    recent: Spans = ()
    pages: tuple[tuple[float, int], ...] = ()
    """Each page's first start, and its serial number."""
    serial: int = 0

    @property
    def end(self) -> float:
        return self.recent[-1].end if self.recent else -math.inf

    def around(self, shelf: Shelf, start: float, end: float) -> Spans:
        """The spans that start between these times, and one more on each side if there is one."""
        first = self._page_at(start)
        last = min(self._page_at(end) + 1, len(self.pages))
        spans = self.recent
        if first < len(self.pages):
            spans = tuple(s for page in range(first, last + 1) for s in self._load(shelf, page))
        low = max(bisect_right(spans, start, key=_start) - 1, 0)
        return spans[low : bisect_right(spans, end, key=_start) + 1]

    def holes(self, shelf: Shelf, start: float, end: float) -> list[Gap]:
        """Those that reach in between these times. The first and the last of all are endless."""
        spans = (_NO_START, *self.around(shelf, start, end), _NO_END)
        return [
            Gap.between(before, after)
            for before, after in pairwise(spans)
            if before.end < end and start < after.start
        ]

    def covers_any(self, shelf: Shelf, start: float, end: float) -> bool:
        return any(s.start < end and start < s.end for s in self.around(shelf, start, end))

    def add(self, shelf: Shelf, span: DataSpan, widest_gap_s: float) -> DataSpan:
        """Enter data that lies in a hole, and give the span that it is now part of."""
        page = self._page_at(span.start)
        spans = list(self._load(shelf, page))
        at = bisect_left(spans, span.start, key=_start)
        if at and span.start - spans[at - 1].end <= widest_gap_s:
            at -= 1
            span = _joined(spans.pop(at), span)
        if at == len(spans) and page < len(self.pages):  # The next span is on the next page.
            following = list(self._load(shelf, page + 1))
            if following[0].start - span.end <= widest_gap_s:
                following[0] = span = _joined(span, following[0])
                self._save(shelf, page + 1, following)
                self._save(shelf, page, spans)
                return span
        elif at < len(spans) and spans[at].start - span.end <= widest_gap_s:
            span = _joined(span, spans.pop(at))
        spans.insert(at, span)
        self._save(shelf, page, spans)
        return span

    def extend(self, end: float, last_row: bytes) -> None:
        """Enter data that carries on the last span."""
        start, _, first_row, _ = self.recent[-1]
        self.recent = (*self.recent[:-1], DataSpan(start, end, first_row, last_row))

    def drop_before(self, shelf: Shelf, time: float) -> None:
        """A page goes when all of it is older, so a few old spans stay known."""
        while len(self.pages) > 1 and self.pages[1][0] <= time:
            self._save(shelf, 0, [])

    def _page_at(self, time: float) -> int:
        """The recent spans count as the last page."""
        if not self.pages or time >= self.recent[0].start:
            return len(self.pages)
        return max(bisect_right(self.pages, time, key=_start) - 1, 0)

    def _load(self, shelf: Shelf, page: int) -> Spans:
        if page == len(self.pages):
            return self.recent
        return shelf.load(b"c%d" % self.pages[page][1], Spans)

    def _save(self, shelf: Shelf, page: int, spans: list[DataSpan]) -> None:
        if page == len(self.pages):
            if len(spans) <= _RECENT:
                self.recent = tuple(spans)
                return
            spans, self.recent = spans[:-_KEPT_RECENT], tuple(spans[-_KEPT_RECENT:])
            if page:
                page -= 1
                spans = [*self._load(shelf, page), *spans]
        serials = [serial for _, serial in self.pages[page : page + 1]]
        if not spans:
            shelf.put(b"c%d" % serials[0], None)
        size = _PAGE if len(spans) > 2 * _PAGE else 2 * _PAGE
        saved = []
        for at in range(0, len(spans), size):
            if not serials:
                self.serial += 1
            serial = serials.pop() if serials else self.serial
            shelf.put(b"c%d" % serial, pack(spans[at : at + size]))
            saved.append((spans[at].start, serial))
        self.pages = (*self.pages[:page], *saved, *self.pages[page + 1 :])


def _joined(one: DataSpan, other: DataSpan) -> DataSpan:
    first, last = min(one, other), max(one, other, key=itemgetter(1))
    return DataSpan(first.start, last.end, first.first_row, last.last_row)
