"""The sums of a device's windows, from which any of them can be cut again."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence

import msgspec
import numpy as np

from wristflow.arrays import FloatArray, compiled
from wristflow.signal.quality import FIGURES
from wristflow.signal.steps import Run
from wristflow.signal.track import add_rows
from wristflow.windowing.shelf import Shelf, pack

NEVER = -(2**62)

LONGEST_WINDOW_STEPS = 15_000
"""Of a longer window of raw signal only the part not yet cut is held, so it cannot be revised."""


class Numbers(msgspec.Struct, array_like=True, gc=False, frozen=True):
    """A set of whole numbers, as the edges of its runs."""

    edges: tuple[int, ...] = ()

    def __contains__(self, number: int) -> bool:
        return bisect_right(self.edges, number) % 2 == 1

    def __bool__(self) -> bool:
        return bool(self.edges)

    def __len__(self) -> int:
        return sum(self.edges[1::2]) - sum(self.edges[::2])

    def __iter__(self) -> Iterator[int]:
        for first, stop in zip(self.edges[::2], self.edges[1::2], strict=True):
            yield from range(first, stop)

    def first_from(self, number: int) -> int | None:
        at = bisect_right(self.edges, number)
        return number if at % 2 else self.edges[at] if at < len(self.edges) else None

    def adding(self, number: int) -> "Numbers":
        return self if number in self else self._toggled(number)

    def without(self, number: int) -> "Numbers":
        return self._toggled(number) if number in self else self

    def _toggled(self, number: int) -> "Numbers":
        at = bisect_right(self.edges, number)
        before, after = self.edges[:at], self.edges[at:]
        before = before[:-1] if before[-1:] == (number,) else (*before, number)
        after = after[1:] if after[:1] == (number + 1,) else (number + 1, *after)
        return Numbers(before + after)


class Page(msgspec.Struct, array_like=True, gc=False):
    """One window."""

    sums: FloatArray
    """A row for each step, from step `skip` of the window on."""
    quality: FloatArray
    skip: int = 0
    timezone: str | None = None
    zoned_at: float = 0.0
    """The end of the data that named the zone. The latest in the window decides."""
    before: bytes = b""
    """The timeline as it was when the window was opened."""
    still_s: int = 0
    """For raw signal: how long the band had lain still since the last gap."""
    is_shelved: bool = False

    def cover(self, first: int, stop: int) -> None:
        """Make room for these steps of the window."""
        if not len(self.sums):
            self.skip = first
        ahead, behind = max(self.skip - first, 0), max(stop - self.skip - len(self.sums), 0)
        if ahead or behind:
            self.sums, self.skip = np.pad(self.sums, ((ahead, behind), (0, 0))), self.skip - ahead

    def name_zone(self, timezone: str, at: float) -> None:
        if at >= self.zoned_at:
            self.timezone, self.zoned_at = timezone, at


class Layout(msgspec.Struct, frozen=True):
    """The shape of a model's pages."""

    steps: int
    sums: int
    is_partial: bool
    """Whether a page holds only the steps that have not been cut."""


class Ledger(msgspec.Struct, array_like=True, gc=False):
    """A window's number is its start over its length."""

    numbers: Numbers = Numbers()
    at_hand: dict[int, Page] = {}
    """Pages that are newer than the shelf's."""
    position: int = NEVER
    """Every step before this one has been cut."""
    changed: Numbers = Numbers()
    """Windows that have changed since they were cut."""
    changes: int = 0
    """How often a window that was final has changed."""

    def copy(self) -> "Ledger":
        """Its pages are shared, so change them only through `edit`."""
        return msgspec.structs.replace(self, at_hand=self.at_hand.copy())

    def read(self, shelf: Shelf, number: int) -> Page:
        return self.at_hand.get(number) or shelf.load(b"w%d" % number, Page)

    def edit(self, shelf: Shelf, number: int) -> Page:
        """The page, whose arrays must be replaced and not changed."""
        page = self.at_hand.pop(number, None)
        page = page.__copy__() if page else shelf.load(b"w%d" % number, Page)  # type: ignore[attr-defined]
        self.at_hand[number] = page
        return page

    def open(self, number: int, layout: Layout) -> Page:
        sums = np.zeros((0 if layout.is_partial else layout.steps, layout.sums))
        page = self.at_hand[number] = Page(sums, np.zeros(FIGURES))
        self.numbers = self.numbers.adding(number)
        return page

    def drop(self, shelf: Shelf, number: int) -> None:
        page = self.at_hand.pop(number, None)
        if page is None or page.is_shelved:
            shelf.put(b"w%d" % number, None)
        self.numbers, self.changed = self.numbers.without(number), self.changed.without(number)

    def shelve(self, shelf: Shelf, steps: int, latest: int) -> None:
        """Put away all pages but the one being cut, and the latest to be changed if not final."""
        current = self.position // steps
        for number in list(self.at_hand):
            if number != current and (number != latest or self._is_settled(number, current)):
                page = self.edit(shelf, number)
                page.is_shelved = True
                shelf.put(b"w%d" % number, pack(self.at_hand.pop(number)))

    def _is_settled(self, number: int, current: int) -> bool:
        return number < current and number not in self.changed

    def exchange(
        self, shelf: Shelf, layout: Layout, old: Sequence[Run], new: Sequence[Run], frozen: int
    ) -> None:
        """Take the old tables away and add the new, but for the steps before `frozen`."""
        earlier: dict[int, tuple[FloatArray, FloatArray, int] | None] = {}
        for sign, tables in ((-1.0, old), (1.0, new)):
            for number, at, rows in _by_window(tables, layout.steps, frozen):
                if number not in earlier:
                    if number in self.numbers:
                        page = self.edit(shelf, number)
                    elif sign > 0:
                        page = self.open(number, layout)
                    else:  # It was complete, and was dropped.
                        earlier[number] = None
                        continue
                    earlier[number] = page.sums, page.quality, page.skip
                    page.sums, page.quality = page.sums.copy(), page.quality.copy()
                if earlier[number] is not None:
                    page = self.at_hand[number]
                    if layout.is_partial:
                        page.cover(at, at + len(rows))
                    add_rows(page.sums, page.quality, at - page.skip, rows, sign)
        for number, was in earlier.items():
            if was is not None and not layout.is_partial:
                self._note_change(number, layout.steps, was[0], was[1])

    def _note_change(self, number: int, steps: int, sums: FloatArray, quality: FloatArray) -> None:
        cut = min(self.position - number * steps, steps)
        if cut <= 0:
            return
        page = self.at_hand[number]
        if _differ(sums, page.sums, cut) or (cut == steps and (quality != page.quality).any()):
            self.mark(number, steps)

    def mark(self, number: int, steps: int) -> None:
        self.changed = self.changed.adding(number)
        self.changes += (number + 1) * steps <= self.position


def _by_window(
    tables: Sequence[Run], steps: int, frozen: int
) -> Iterator[tuple[int, int, FloatArray]]:
    """Each window's number, and its rows with the place of the first. Empty parts are left out."""
    for first, table in tables:
        step, stop = max(first, frozen), first + len(table)
        while step < stop:
            number, at = divmod(step, steps)
            rows = table[step - first : step - first + steps - at]
            if _has_any(rows):
                yield number, at, rows
            step += len(rows)


@compiled
def _has_any(rows: FloatArray) -> bool:
    for value in rows.flat:  # noqa: SIM110 (numba has no `any` of a generator)
        if value:
            return True
    return False


@compiled
def _differ(one: FloatArray, other: FloatArray, rows: int) -> bool:
    return bool((one[:rows] != other[:rows]).any())
