"""A device's state machine: chunks in any order go in, and windows and their corrections come out.

A chunk's sums go to the ledger. The timeline follows as far as the data is in order, and keeps the
open window's features. When sums change behind it, it goes back and cuts those windows again.
"""

import math
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import msgspec
import numpy as np

from wristflow.errors import Refusal
from wristflow.features.spec import FeatureSpec
from wristflow.messages.results import Window
from wristflow.signal.chunks import Chunk, Counts, Irregular, Regular
from wristflow.signal.quality import assess
from wristflow.signal.steps import present_runs
from wristflow.signal.wear import ends_otherwise, was_still_throughout
from wristflow.windowing.defaults import DEFAULT_PROVISIONAL_EVERY_S
from wristflow.windowing.ledger import NEVER, Page
from wristflow.windowing.order import DEFAULT_GRACE_S, DEFAULT_REVISE_DAYS, Intake, Order, Verdict
from wristflow.windowing.plain import PlainIntake, follows
from wristflow.windowing.shelf import Shelf, from_msgpack, to_msgpack
from wristflow.windowing.state import DeviceState, all_or_nothing
from wristflow.windowing.sweeping import sweep
from wristflow.windowing.windows import Fields, Timeline, WindowCutter, stepper_for

RAW_LEDGER_BYTES = 8 * 1024 * 1024
"""What a device's windows of raw signal may take. Only those that can still change are kept."""


class Step(NamedTuple):
    """What became of a chunk. One that is partly late is applied, and has a refusal too."""

    windows: Sequence[Window]
    outcome: Literal["applied", "duplicate", "refused"]
    refusal: Refusal | None = None


class _Cut(NamedTuple):
    """A window that has been cut to its end."""

    state: DeviceState
    line: Timeline
    number: int
    page: Page


_APPLIED = Step((), "applied")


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
        self.plain = PlainIntake(self.stepper, self._steps)
        self._cutter = WindowCutter(spec)
        self._provisional_steps = max(1, round(provisional_every_s / spec.step_s))
        self._is_raw = spec.signal == "raw"
        self._most_pages = max(16, RAW_LEDGER_BYTES // (8 * self.stepper.sums * self._steps))

    def start(self, device_id: str, shelf: Shelf | None = None) -> DeviceState:
        return DeviceState(device_id, self._cutter.start(), shelf=shelf or Shelf())

    def apply(
        self,
        state: DeviceState,
        chunk: Chunk,
        timezone: str | None = None,
        stamp: int = 0,
        form: Callable[[], bytes | None] | None = None,
    ) -> Step:
        """Change the state in place, and give the windows that became final.

        Corrections that are due come before them. Any that this chunk causes is numbered `stamp`,
        or higher. With a `form`, a steady device gets a lane for the records like this one.
        """
        try:
            self.stepper.check(chunk)
        except Refusal as refusal:
            return Step((), "refused", refusal)
        self._close_lane(state)
        is_steady = form is not None and follows(chunk, state.order.coverage.end)
        if self.plain.take(state.order, chunk, timezone):
            step, track = _APPLIED, state.order.seams.live.track
            state.provisional_due |= self.stepper.open_step(track) >= state.provisional_step
        else:
            step = self._apply_any(state, chunk, timezone, stamp)
        if form is not None and is_steady and step.outcome == "applied":
            due = -NEVER if state.provisional_due else state.provisional_step
            until = self._lane_until(state.order, due)
            state.lane = self.plain.open_lane(state.order, form, timezone, until)
        return step

    def _apply_any(
        self, state: DeviceState, chunk: Chunk, timezone: str | None, stamp: int
    ) -> Step:
        with all_or_nothing(state):
            changes = state.order.ledger.changes
            verdict = self.intake.take(state.order, state.shelf, chunk, timezone)
            self._note_changes(state, changes, stamp)
            finals = self._follow(state, verdict.reach, verdict.window)
        if verdict.is_new:
            return Step(finals, "applied", verdict.late)
        return Step(finals, "refused" if verdict.late else "duplicate", verdict.late)

    def end_windows(self, states: Sequence[DeviceState]) -> list[Window]:
        """The final of each device whose lane has taken the last chunk of its window.

        Each step is done for all before the next, which keeps its code in the processor's cache
        and so takes half the time.
        """
        for state in states:
            self._close_lane(state)
        with all_or_nothing(*states):
            cuts = []
            for state in states:
                line, ledger = state.timeline, state.order.ledger
                number = ledger.position // self._steps
                page, stop = ledger.at_hand[number], (number + 1) * self._steps
                self._cut(line, page, ledger.position, stop)
                ledger.position, state.provisional_due = stop, False
                cuts.append(_Cut(state, line, number, page))
            finals = self._finish(cuts, 0)
            for state, final in zip(states, finals, strict=True):
                self._settle(state, [final], NEVER)
        return finals

    def close(self, state: DeviceState, stamp: int = 0) -> list[Window]:
        """End the recording: wait for no hole, and make every window final."""
        self._close_lane(state)
        finals: list[Window] = []
        with all_or_nothing(state):
            changes = state.order.ledger.changes
            self.intake.release(state.order, state.shelf, math.inf, Verdict())
            self._note_changes(state, changes, stamp)
            self._revise(state, finals)
            self._advance(state, NEVER, -NEVER, finals)
            self._settle(state, finals, NEVER, is_closing=True)
        return finals

    def corrections(self, state: DeviceState) -> list[Window]:
        """Cut again the final windows that have changed, and those that depend on them."""
        self._close_lane(state)
        finals: list[Window] = []
        with all_or_nothing(state):
            self._revise(state, finals)
            state.order.ledger.shelve(state.shelf, self._steps, NEVER)
        return finals

    def provisional(self, state: DeviceState) -> Window | None:
        """The open window so far, if there is one. No final result depends on asking."""
        self._close_lane(state)
        if state.timeline.features is None:
            state.provisional_due = False
            return None
        number = state.timeline.first_step // self._steps
        with all_or_nothing(state):
            order, last = state.order, (number + 1) * self._steps - 1
            if order.coverage.end < (last + 1) * self.spec.step_s:  # Plain data is still uncut.
                step, _ = self.intake.ready(order, state.shelf, order.coverage.end)
                self._advance(state, min(step, last), NEVER, [])
            state.provisional_due = False
            self._look_ahead(state)
        page = state.order.ledger.read(state.shelf, number)
        line = state.timeline
        line = msgspec.structs.replace(line, timezone=page.timezone or line.timezone)
        return self._cutter.results([line], [self._fields(state, number, page)], final=False)[0]

    def warm_up(self) -> None:
        """Load or compile every loop now, so that the first records do not wait for it."""
        state, step_s = self.start("warm-up"), max(2.0, 2 * self.spec.step_s)
        for start, rate_hz in ((0, 25.0), (2 * step_s, 100.0), (step_s, 30.0)):
            self.apply(state, Regular(start, rate_hz, np.zeros((round(step_s * rate_hz), 3))))
        self.apply(state, Irregular(3 * step_s + np.arange(3) / 10, np.zeros((3, 3))))
        self.apply(state, Counts(4 * step_s, 1, np.zeros((2, 1))))
        self.close(state)
        self.plain.warm_up()

    def _lane_until(self, order: Order, due_step: int) -> float:
        """A lane may end its window, unless a correction or a hole has to be seen to first."""
        stop = (order.ledger.position // self._steps + 1) * self._steps
        if due_step < stop:
            return due_step * self.spec.step_s
        is_simple = not order.ledger.changed and self.intake.waits_for_no_hole(order, stop)
        return math.inf if is_simple else order.plain_until

    def _close_lane(self, state: DeviceState) -> None:
        if state.lane is not None:
            self.plain.close_lane(state.order, state.lane)
            state.lane = None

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

    def _follow(self, state: DeviceState, reach: float, latest: int) -> list[Window]:
        """Cut as far as the data allows, now that it reaches this time in the `latest` window."""
        finals: list[Window] = []
        if reach > -math.inf:
            self._advance(state, *self.intake.ready(state.order, state.shelf, reach), finals)
        self._settle(state, finals, latest)
        return finals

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
                finals += self._finish([_Cut(state, line, number, page)], 0)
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

    def _finish(self, cuts: Sequence[_Cut], correction: int) -> list[Window]:
        fields = [self._fields(state, number, page) for state, _, number, page in cuts]
        for (_, line, _, page), more in zip(cuts, fields, strict=True):
            line.timezone, more["correction"] = page.timezone or line.timezone, correction
            if not self._is_raw:
                more["epochs"] = self.stepper.epochs_of(page.sums)
        return self._cutter.finish([cut.line for cut in cuts], fields)

    def _fields(self, state: DeviceState, number: int, page: Page) -> Fields:
        if number == state.upgraded_in:
            return {"device_id": state.device_id}
        window_s = self.spec.window_s
        sampled, warnings = assess(page.quality, self.stepper.hz, number * window_s, window_s)
        return {"device_id": state.device_id, "sampled": sampled, "warnings": warnings}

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
                finals += self._finish([_Cut(state, line, number, page)], state.correction)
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
            if self._is_raw:
                sweep(state, self.spec, self._most_pages)
            self.intake.tidy(order, state.shelf)
        elif self.intake.layout.is_partial and order.coverage.recent:
            self.intake.raise_floor(order)
        if len(ledger.at_hand) > 1 or is_closing:  # A lone page waits, and its final does not.
            ledger.shelve(state.shelf, self._steps, latest)
        uncut = ledger.numbers.first_from(ledger.position // self._steps)
        state.is_open = uncut is not None or bool(order.unsorted)
        self._look_ahead(state)

    def _look_ahead(self, state: DeviceState) -> None:
        line, ledger, every = state.timeline, state.order.ledger, self._provisional_steps
        is_at_hand = line.features is not None and ledger.position // self._steps in ledger.at_hand
        self.plain.allow(state.order, is_at_hand and not self.intake.layout.is_partial)
        state.provisional_step = ledger.position + every - line.steps % every
