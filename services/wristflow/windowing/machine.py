"""A device's state machine: chunks in any order go in, and windows and their corrections come out.

A chunk's sums go to the ledger. The timeline follows as far as the data is in order, and keeps the
open window's features. When sums change behind it, it goes back and cuts those windows again.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal, NamedTuple

import msgspec
import numpy as np

from wristflow.errors import Refusal
from wristflow.features.spec import FeatureSpec
from wristflow.messages.results import Window
from wristflow.signal.chunks import Chunk, Counts, Irregular, Regular
from wristflow.signal.quality import assess
from wristflow.signal.steps import present_runs
from wristflow.signal.track import FILLED, start_track
from wristflow.signal.wear import NON_WEAR_S, ends_otherwise, was_still_throughout
from wristflow.windowing.ledger import NEVER, Numbers, Page
from wristflow.windowing.order import DEFAULT_GRACE_S, DEFAULT_REVISE_DAYS, Intake, Order, Verdict
from wristflow.windowing.plain import allow_until, take_if_plain
from wristflow.windowing.shelf import Draft, Shelf, from_msgpack, to_msgpack
from wristflow.windowing.windows import Timeline, WindowCutter, stepper_for

DEFAULT_PROVISIONAL_EVERY_S = 300.0

RAW_LEDGER_BYTES = 8 * 1024 * 1024
"""What a device's windows of raw signal may take. Only those that can still change are kept."""


class DeviceState(msgspec.Struct, array_like=True, gc=False):
    """All that is kept for a device. It is valid only with the feature spec that made it."""

    device_id: str
    timeline: Timeline
    order: Order = msgspec.field(default_factory=Order)
    shelf: Shelf = msgspec.field(default_factory=Shelf)
    correction: int = 0
    """Rises with each record that changes a final window."""
    unswept: Numbers = Numbers()
    """Final windows of raw signal that may no longer be needed."""
    provisional_due: bool = False
    is_open: bool = False
    """Whether a `close` would end a window."""
    upgraded_in: int = NEVER
    """The window that was open in state of version 1, which kept no sums."""

    @property
    def corrections_due(self) -> bool:
        return bool(self.order.ledger.changed)


class Step(NamedTuple):
    """What became of a chunk. One that is partly late is applied, and has a refusal too."""

    windows: Sequence[Window]
    outcome: Literal["applied", "duplicate", "refused"]
    refusal: Refusal | None = None


_APPLIED = Step((), "applied")


@contextmanager
def _all_or_nothing(state: DeviceState) -> Iterator[None]:
    before = msgspec.structs.astuple(state)
    state.timeline, state.order = state.timeline.copy(), state.order.copy()
    draft = state.shelf = Draft(state.shelf)
    try:
        yield
    except BaseException:
        for name, value in zip(state.__struct_fields__, before, strict=True):
            setattr(state, name, value)
        raise
    draft.commit()
    state.shelf = draft.base


class Windower:
    """Holds no state itself, so one serves every device.

    A final's content and `correction` follow from the device's records, whenever it is asked for.
    A call that raises has changed nothing.
    """

    def __init__(
        self,
        spec: FeatureSpec,
        grace_s: float = DEFAULT_GRACE_S,
        provisional_every_s: float = DEFAULT_PROVISIONAL_EVERY_S,
        revise_days: float = DEFAULT_REVISE_DAYS,
    ) -> None:
        self.spec, self._steps = spec, spec.steps_per_window
        self.stepper = stepper_for(spec)
        self.intake = Intake(self.stepper, self._steps, grace_s, revise_days)
        self._cutter = WindowCutter(spec)
        self._provisional_steps = max(1, round(provisional_every_s / spec.step_s))
        self._is_raw = spec.signal == "raw"
        self._most_pages = max(16, RAW_LEDGER_BYTES // (8 * self.stepper.sums * self._steps))

    def start(self, device_id: str, shelf: Shelf | None = None) -> DeviceState:
        return DeviceState(device_id, self._cutter.start(), shelf=shelf or Shelf())

    def apply(
        self, state: DeviceState, chunk: Chunk, timezone: str | None = None, stamp: int = 0
    ) -> Step:
        """Change the state in place, and give the windows that became final.

        Corrections that are due come before them. Any that this chunk causes is numbered `stamp`,
        or higher.
        """
        try:
            self.stepper.check(chunk)
        except Refusal as refusal:
            return Step((), "refused", refusal)
        if take_if_plain(state.order, self.stepper, self._steps, chunk, timezone):
            return _APPLIED
        finals: list[Window] = []
        with _all_or_nothing(state):
            order, changes = state.order, state.order.ledger.changes
            verdict = self.intake.take(order, state.shelf, chunk, timezone)
            self._note_changes(state, changes, stamp)
            if verdict.reach > -math.inf:
                self._advance(state, *self.intake.ready(order, state.shelf, verdict.reach), finals)
            self._settle(state, finals, verdict.window)
        if verdict.is_new:
            return Step(finals, "applied", verdict.late)
        return Step(finals, "refused" if verdict.late else "duplicate", verdict.late)

    def close(self, state: DeviceState, stamp: int = 0) -> list[Window]:
        """End the recording: wait for no hole, and make every window final."""
        finals: list[Window] = []
        with _all_or_nothing(state):
            changes = state.order.ledger.changes
            self.intake.release(state.order, state.shelf, math.inf, Verdict())
            self._note_changes(state, changes, stamp)
            self._revise(state, finals)
            self._advance(state, NEVER, -NEVER, finals)
            self._settle(state, finals, NEVER, is_closing=True)
        return finals

    def corrections(self, state: DeviceState) -> list[Window]:
        """Cut again the final windows that have changed, and those that depend on them."""
        finals: list[Window] = []
        with _all_or_nothing(state):
            self._revise(state, finals)
            state.order.ledger.shelve(state.shelf, self._steps, NEVER)
        return finals

    def provisional(self, state: DeviceState) -> Window | None:
        """The open window so far, if there is one. No final result depends on asking."""
        state.provisional_due = False
        order, line = state.order, state.timeline.copy()
        if line.features is None:
            return None
        number = line.first_step // self._steps
        page = order.ledger.read(state.shelf, number)
        line.timezone = page.timezone or line.timezone
        if order.coverage.end < (number + 1) * self.spec.window_s:  # Plain data is still uncut.
            step, _ = self.intake.ready(order, state.shelf, order.coverage.end)
            self._cut(line, page, order.ledger.position, step)
        return self._cutter.result(
            line, state.device_id, False, **self._quality(state, number, page)
        )

    def warm_up(self) -> None:
        """Load or compile every loop now, so that the first records do not wait for it."""
        state, step_s = self.start("warm-up"), max(2.0, 2 * self.spec.step_s)
        for start, rate_hz in ((0, 25.0), (2 * step_s, 100.0), (step_s, 30.0)):
            self.apply(state, Regular(start, rate_hz, np.zeros((round(step_s * rate_hz), 3))))
        self.apply(state, Irregular(3 * step_s + np.arange(3) / 10, np.zeros((3, 3))))
        self.apply(state, Counts(4 * step_s, 1, np.zeros((2, 1))))
        self.close(state)
        page = state.order.ledger.open(0, self.intake.layout)
        self.stepper.add(
            start_track(), Regular(0, 30.0, np.zeros((1, 3))), 1, page.sums, page.quality
        )

    def _note_changes(self, state: DeviceState, changes_before: int, stamp: int) -> None:
        ledger = state.order.ledger
        if ledger.changes != changes_before:
            state.correction = max(state.correction + 1, stamp)
            if self._is_raw:
                for number in ledger.changed:
                    state.unswept = state.unswept.adding(number)
        elif ledger.changed and ledger.changed.edges[0] == ledger.position // self._steps:
            self._revise(state, [])  # Only the open window, so nothing is to be published.

    # In order

    def _advance(self, state: DeviceState, step: int, edge: int, finals: list[Window]) -> None:
        ledger, every = state.order.ledger, self._provisional_steps
        for number, stop in self.intake.uncut(state.order, step, edge):
            is_final = stop == (number + 1) * self._steps
            if is_final and ledger.changed:
                self._revise(state, finals)
            line, page = state.timeline, ledger.at_hand.get(number)
            if page is None or line.features is None or self.intake.layout.is_partial:
                page = ledger.edit(state.shelf, number)
            if line.features is None:
                self._open(line, number, page)
            marks = line.steps // every
            self._cut(line, page, max(ledger.position, line.first_step), stop)
            ledger.position = stop
            state.provisional_due = not is_final and (
                state.provisional_due or line.steps // every > marks
            )
            if is_final:
                finals.append(self._finish(state, line, number, page, 0))
                if self._is_raw:
                    state.unswept = state.unswept.adding(number)
            elif self.intake.layout.is_partial:
                done = max(stop - line.first_step - page.skip, 0)
                page.sums, page.skip = page.sums[done:].copy(), page.skip + done

    def _open(self, line: Timeline, number: int, page: Page) -> None:
        page.before = to_msgpack(line)
        self._cutter.open(line, number * self._steps)

    def _cut(self, line: Timeline, page: Page, first: int, stop: int) -> None:
        origin = line.first_step + page.skip
        first = max(first, origin, line.next_step)
        if first < stop:
            values = self.stepper.values_of(page.sums[first - origin : stop - origin])
            for step, run in present_runs(first, values):
                self._cutter.take(line, step, run)

    def _finish(
        self, state: DeviceState, line: Timeline, number: int, page: Page, correction: int
    ) -> Window:
        line.timezone = page.timezone or line.timezone
        fields = self._quality(state, number, page)
        if not self._is_raw:
            counts = self.stepper.values_of(page.sums)[:, 0].round(1).tolist()
            fields["epochs"] = [None if math.isnan(value) else value for value in counts]
        return self._cutter.finish(line, state.device_id, correction=correction, **fields)

    def _quality(self, state: DeviceState, number: int, page: Page) -> dict[str, Any]:
        if number == state.upgraded_in:
            return {}
        window_s = self.spec.window_s
        sampled, warnings = assess(page.quality, self.stepper.hz, number * window_s, window_s)
        return {"sampled": sampled, "warnings": warnings}

    # Out of order

    def _revise(self, state: DeviceState, finals: list[Window]) -> None:
        ledger = state.order.ledger
        while ledger.changed:
            number: int | None = ledger.changed.edges[0]
            assert number is not None
            line = self._timeline_before(state, number)
            while number is not None and number * self._steps <= ledger.position:
                page, start = ledger.edit(state.shelf, number), number * self._steps
                if start == ledger.position and not page.before:  # It has not been opened.
                    break
                ledger.changed = ledger.changed.without(number)
                if line.features is None:
                    self._open(line, number, page)
                self._cut(line, page, start, min(start + self._steps, ledger.position))
                if start + self._steps > ledger.position:
                    break
                finals.append(self._finish(state, line, number, page, state.correction))
                following = ledger.numbers.first_from(number + 1)
                if not self._carries_on(state, line, following):
                    line = state.timeline
                    break
                number = following
            state.timeline = line

    def _timeline_before(self, state: DeviceState, number: int | None) -> Timeline:
        """A window that is new finds the timeline as the next older one to be opened did."""
        ledger = state.order.ledger
        while number is not None and number * self._steps <= ledger.position:
            if before := ledger.read(state.shelf, number).before:
                return from_msgpack(before, Timeline)
            number = ledger.numbers.first_from(number + 1)
        return state.timeline.copy()

    def _carries_on(self, state: DeviceState, line: Timeline, following: int | None) -> bool:
        """Whether the window that was just cut again can have changed those after it."""
        ledger, step_s = state.order.ledger, self.spec.step_s
        until = ledger.position if following is None else following * self._steps
        until = min(until, ledger.position)
        if self._is_raw and until > line.next_step:
            between = line.next_step * step_s + 0.5, until * step_s - 0.5
            if state.order.coverage.covers_any(state.shelf, *between):
                return False  # The next window was dropped, since nothing could change it.
        if following is None or (following + 1) * self._steps > ledger.position:
            return True  # No final is left, and the timeline itself is to be put right.
        return (
            self._cutter.has_history
            or following in ledger.changed
            or was_still_throughout(line.wear)
            or self._differs_from_before(state, line, following)
        )

    def _differs_from_before(self, state: DeviceState, line: Timeline, number: int) -> bool:
        before = self._timeline_before(state, number)
        page = state.order.ledger.read(state.shelf, number)
        has_other_zone = page.timezone is None and line.timezone != before.timezone
        return has_other_zone or ends_otherwise(line.wear, before.wear)

    # What is kept

    def _settle(
        self, state: DeviceState, finals: list[Window], latest: int, is_closing: bool = False
    ) -> None:
        order, ledger = state.order, state.order.ledger
        is_full = self._is_raw and len(ledger.numbers) > self._most_pages
        if is_full:
            self._revise(state, finals)
        if (finals or is_full or is_closing) and order.coverage.recent:
            self._sweep(state)
            self.intake.tidy(order, state.shelf)
        elif self.intake.layout.is_partial and order.coverage.recent:
            self.intake.raise_floor(order)
        if len(ledger.at_hand) > 1 or finals or is_closing:
            ledger.shelve(state.shelf, self._steps, latest)
        uncut = ledger.numbers.first_from(ledger.position // self._steps)
        state.is_open = uncut is not None or bool(order.unsorted)
        allow_until(order, self._next_due(state) * self.spec.step_s)

    def _next_due(self, state: DeviceState) -> int:
        """The first step at which the open window can be due a result."""
        line, ledger, every = state.timeline, state.order.ledger, self._provisional_steps
        is_at_hand = ledger.position // self._steps in ledger.at_hand
        if line.features is None or not is_at_hand or self.intake.layout.is_partial:
            return NEVER
        return min(ledger.position + every - line.steps % every, line.first_step + self._steps)

    def _sweep(self, state: DeviceState) -> None:
        """Drop the windows of raw signal that nothing can change, and then the oldest.

        Late data can change a window that lacks samples or is near a gap, and whether the band
        was worn for as long after that as it lay still.
        """
        order, ledger, window_s = state.order, state.order.ledger, self.spec.window_s
        for number in state.unswept:
            if number not in ledger.numbers or (number + 1) * self._steps > ledger.position:
                continue
            page, start = ledger.edit(state.shelf, number), number * window_s
            if not page.sums[:, FILLED].all() or order.seams.reach_into(start, start + window_s):
                page.still_s = 0
            elif (still_s := self._still_s(state, number, page)) <= NON_WEAR_S + window_s:
                page.still_s = still_s
            else:
                ledger.drop(state.shelf, number)
        state.unswept = Numbers()
        if not self._is_raw or len(ledger.numbers) <= self._most_pages:
            return
        for number in list(ledger.numbers)[: -self._most_pages * 3 // 4]:
            if (number + 1) * self._steps <= ledger.position:
                if not ledger.read(state.shelf, number).sums[:, FILLED].all():
                    order.floor = max(order.floor, float((number + 1) * window_s))
                ledger.drop(state.shelf, number)

    def _still_s(self, state: DeviceState, number: int, page: Page) -> int:
        ledger = state.order.ledger
        if number - 1 not in ledger.numbers:
            return -NEVER
        earlier = ledger.read(state.shelf, number - 1)
        is_still = was_still_throughout(from_msgpack(page.before, Timeline).wear)
        return earlier.still_s + self.spec.window_s if is_still else -NEVER
