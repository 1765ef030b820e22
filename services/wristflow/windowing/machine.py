"""A device's state machine: (state, chunk) -> (state, windows).

Finals and refusals depend on the device's records, in order, and on nothing else.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import msgspec
import numpy as np

from wristflow.errors import Refusal
from wristflow.features.spec import FeatureSpec
from wristflow.messages.results import Window
from wristflow.signal.chunks import Chunk, Irregular, Regular
from wristflow.signal.rates import Pace
from wristflow.signal.steps import Run, Track, start_of
from wristflow.windowing.grid import as_steps, stepper_for
from wristflow.windowing.order import (
    DEFAULT_GRACE_S,
    DEFAULT_MAX_WAITING_BYTES,
    Break,
    Event,
    Order,
    Sequencer,
    continues,
    give_up,
    late_refusal,
)
from wristflow.windowing.windows import Timeline, WindowCutter

DEFAULT_PROVISIONAL_EVERY_S = 300.0


class DeviceState(msgspec.Struct, array_like=True, gc=False):
    """All that is kept for a device. It is valid only with the feature spec that made it."""

    timeline: Timeline
    order: Order = msgspec.field(default_factory=Order)
    track: Track = msgspec.field(default_factory=Track)
    pace: Pace = msgspec.field(default_factory=Pace)
    provisional_due: bool = False

    @property
    def is_open(self) -> bool:
        """Whether a `close` would give a result."""
        return self.timeline.features is not None or bool(self.order.waiting)


class Step(NamedTuple):
    """What became of a chunk. One that is partly late is applied, and has a refusal too."""

    windows: Sequence[Window]
    outcome: Literal["applied", "duplicate", "refused"]
    refusal: Refusal | None = None


_APPLIED = Step((), "applied")


class Windower:
    """Holds no state itself, so one serves every device."""

    def __init__(
        self,
        spec: FeatureSpec,
        grace_s: float = DEFAULT_GRACE_S,
        provisional_every_s: float = DEFAULT_PROVISIONAL_EVERY_S,
        max_waiting_bytes: int = DEFAULT_MAX_WAITING_BYTES,
    ) -> None:
        self.spec = spec
        self._sequencer = Sequencer(spec.window_s, grace_s, max_waiting_bytes)
        self._stepper = stepper_for(spec)
        self._cutter = WindowCutter(spec)
        self._provisional_steps = max(1, round(provisional_every_s / spec.step_s))

    def start(self, device_id: str) -> DeviceState:
        return DeviceState(self._cutter.start(device_id))

    def apply(self, state: DeviceState, chunk: Chunk, timezone: str | None = None) -> Step:
        """Change the state in place, and give the windows that became final."""
        try:
            state.pace.check(chunk)
            self._stepper.check(chunk)
        except Refusal as refusal:
            return Step((), "refused", refusal)
        finals: list[Window] = []
        if continues(state.order, chunk):
            state.order.move_past(chunk)
            self._feed(state, chunk, timezone, finals)
            return Step(finals, "applied") if finals else _APPLIED
        events: list[Event] = []
        verdicts = self._sequencer.take(state.order, chunk, timezone, events)
        self._follow(state, events, finals)
        late = late_refusal(chunk) if "late" in verdicts else None
        if "new" in verdicts:
            return Step(finals, "applied", late)
        return Step(finals, "refused" if late else "duplicate", late)

    def close(self, state: DeviceState) -> list[Window]:
        """End the recording: give up every hole, and make the open window final.

        The buffers are freed. How far the data came, the time zone and the history are kept.
        """
        events: list[Event] = []
        finals: list[Window] = []
        self._sequencer.drain_all(state.order, events)
        self._follow(state, events, finals)
        if state.timeline.features is not None:
            events.clear()
            end = self._cutter.start_s(state.timeline) + self.spec.window_s
            give_up(state.order, float(end), events)
            self._follow(state, events, finals)
        state.track = Track()
        return finals

    def provisional(self, state: DeviceState) -> Window | None:
        """The open window so far, if there is one. No final result depends on asking."""
        state.provisional_due = False
        if state.timeline.features is None:
            return None
        return self._cutter.result(state.timeline, final=False)

    def warm_up(self) -> None:
        """Load or compile every loop now, so that the first records do not wait for it."""
        state = self.start("warm-up")
        step_s = max(2.0, 2 * self.spec.step_s)
        for index, rate_hz in enumerate((25.0, 100.0)):
            values = np.zeros((round(step_s * rate_hz), 3))
            self.apply(state, Regular(index * step_s, rate_hz, values))
        self.close(state)

    def _follow(self, state: DeviceState, events: list[Event], finals: list[Window]) -> None:
        for event in events:
            if isinstance(event, Break):
                self._take(state, self._stepper.cut(state.track, event.until), finals)
                self._advance(state, self._stepper.step_at(event.until), finals)
            else:
                self._feed(state, event.chunk, event.timezone, finals)

    def _feed(
        self, state: DeviceState, chunk: Chunk, timezone: str | None, finals: list[Window]
    ) -> None:
        line, stepper = state.timeline, self._stepper
        if state.track.step_s is None:  # After a break: all windows before the chunk are over.
            self._follow(state, [Break(start_of(chunk))], finals)
            self._cutter.touch(line, stepper.step_at(start_of(chunk)))
        if timezone is not None:
            line.timezone = timezone
        if runs := stepper.feed(state.track, chunk):
            self._take(state, runs, finals)
        self._advance(state, stepper.open_step(state.track), finals)
        if line.features is None:
            last = chunk.end if isinstance(chunk, Irregular) else chunk.end - chunk.step_s
            self._cutter.touch(line, stepper.step_at(last))

    def _take(self, state: DeviceState, runs: list[Run], finals: list[Window]) -> None:
        line, every = state.timeline, self._provisional_steps
        for first, values in runs:
            window, marks = line.first_step, line.steps // every
            self._cutter.take(line, first, as_steps(self.spec, values), finals)
            if line.features is None or line.first_step != window:
                state.provisional_due, marks = False, 0
            if line.features is not None and line.steps // every > marks:
                state.provisional_due = True

    def _advance(self, state: DeviceState, step: int, finals: list[Window]) -> None:
        self._cutter.advance(state.timeline, step, finals)
        if state.timeline.features is None:
            state.provisional_due = False
