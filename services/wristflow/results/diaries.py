"""What a device's diary says, once its entries have overwritten each other.

A reader keeps each entry with the time at which Kafka got it. Times, and not offsets, put them in
order, since clients differ in the partition that they pick for a key.
"""

import heapq
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from wristflow.messages.diaries import DiaryEntry


class LoggedEntry(NamedTuple):
    """[start, end) in Unix seconds. A label of None clears the span."""

    logged_ms: int
    start: float
    end: float
    label: str | None

    @classmethod
    def of(cls, entry: DiaryEntry, logged_ms: int) -> "LoggedEntry":
        return cls(logged_ms, entry.start.timestamp(), entry.end.timestamp(), entry.label)


class DiarySpan(NamedTuple):
    start: float
    end: float
    label: str


def standing_spans(entries: Iterable[LoggedEntry]) -> list[DiarySpan]:
    """One device's labelled spans, in order and apart, with like neighbours joined.

    The entry logged later wins, and within one millisecond the later in `entries`.
    """
    ranked = sorted(entries, key=lambda entry: entry.logged_ms)
    unopened = sorted(range(len(ranked)), key=lambda rank: -ranked[rank].start)
    edges = sorted({edge for entry in ranked for edge in (entry.start, entry.end)})
    opened: list[int] = []  # Negated ranks, so that the heap's first is the latest entry.
    spans: list[DiarySpan] = []
    for start, end in pairwise(edges):
        while unopened and ranked[unopened[-1]].start <= start:
            heapq.heappush(opened, -unopened.pop())
        while opened and ranked[-opened[0]].end <= start:
            heapq.heappop(opened)
        if not opened or (label := ranked[-opened[0]].label) is None:
            continue
        if spans and spans[-1].end == start and spans[-1].label == label:
            start = spans.pop().start
        spans.append(DiarySpan(start, end, label))
    return spans


def is_forgotten(logged_ms: int, forgotten_ms: int, *, read_before_marker: bool) -> bool:
    """Whether a marker drops a record. `forgotten_ms` is when Kafka got the request to forget.

    So a marker that is repeated, or read early or late, drops the same records. Within one
    millisecond, the order of reading decides.
    """
    return logged_ms <= forgotten_ms if read_before_marker else logged_ms < forgotten_ms
