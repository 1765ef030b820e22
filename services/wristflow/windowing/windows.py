"""Steps to tumbling windows: each one's features, coverage and wear."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

import msgspec
import numpy as np

from wristflow.arrays import FloatArray
from wristflow.features.registry import Extractor
from wristflow.features.spec import FeatureSpec
from wristflow.messages.results import UnknownReason, Window
from wristflow.signal.chunks import Regular
from wristflow.signal.steps import EpochStepper, Run, Track
from wristflow.signal.wear import is_not_worn, start_wear, start_window, track_wear

ENOUGH_SO_FAR_S = 300
"""A window that is still filling gets a label from this much data, or from half its length."""


class Timeline(msgspec.Struct, array_like=True, gc=False):
    """One device's open window, and what it carries from one window to the next."""

    device_id: str
    timezone: str | None
    wear: FloatArray
    wear_track: Track | None
    """For a model of raw signal, whose wear is judged on counts made for that alone."""
    contexts: list[FloatArray]
    next_step: int = -(2**62)
    """All before it is taken, or lies in a final window."""
    first_step: int = 0
    """Of the open window."""
    steps: int = 0
    features: FloatArray | None = None
    """The method's running state, or None if no window is open."""


class WindowCutter:
    """Holds no state itself: that is the device's `Timeline`. Finals are added to `finals`."""

    def __init__(self, spec: FeatureSpec, offset_s: int = 0) -> None:
        extractor = Extractor(spec)
        self._spec = spec
        self._method, self._contexts = extractor.method, extractor.contexts
        self._length = spec.steps_per_window
        self._offset = round(offset_s / spec.step_s)
        self._wear_epoch_s = spec.epoch_s or 1
        self._wear_counter = EpochStepper(1)
        self._enough_so_far = min(ENOUGH_SO_FAR_S / spec.step_s, self._length / 2)

    def start(self, device_id: str, timezone: str | None = None) -> Timeline:
        wear_track = Track() if self._spec.signal == "raw" else None
        contexts = [context.start() for context in self._contexts]
        return Timeline(device_id, timezone, start_wear(), wear_track, contexts)

    def take(self, line: Timeline, step: int, values: FloatArray, finals: list[Window]) -> None:
        """Take consecutive steps, the first numbered `step`."""
        if step < line.next_step:
            step, values = line.next_step, values[line.next_step - step :]
        while len(values):
            self.advance(line, step, finals)
            self.touch(line, step)
            assert line.features is not None
            position = step - line.first_step
            part, values = values[: self._length - position], values[self._length - position :]
            self._method.update(line.features, position, part)
            for context, state in zip(self._contexts, line.contexts, strict=True):
                context.update(state, position, part)
            self._track_wear(line, step, part)
            line.steps += len(part)
            line.next_step = step = step + len(part)
        self.advance(line, step, finals)

    def touch(self, line: Timeline, step: int) -> None:
        """There is data at this step, if too little to fill it: its window must get a result."""
        if line.features is None and step >= line.next_step:
            line.first_step = step - (step - self._offset) % self._length
            line.features, line.steps = self._method.start(), 0
            start_window(line.wear)

    def advance(self, line: Timeline, step: int, finals: list[Window]) -> None:
        """No step before this one can still come."""
        if line.features is None or step < line.first_step + self._length:
            return
        window = self.result(line, final=True)
        for context, state in zip(self._contexts, line.contexts, strict=True):
            context.advance(state, self.start_s(line), line.timezone, window.reason is None)
        line.features, line.next_step = None, line.first_step + self._length
        finals.append(window)

    def start_s(self, line: Timeline) -> int:
        return round(line.first_step * self._spec.step_s)

    def result(self, line: Timeline, final: bool) -> Window:
        """The open window as it stands."""
        assert line.features is not None
        start = self.start_s(line)
        own = self._method.finish(line.features)
        features = own.tolist()
        for context, state in zip(self._contexts, line.contexts, strict=True):
            features += context.finish(state, start, line.timezone).tolist()
        return Window(
            device_id=line.device_id,
            window_start=datetime.fromtimestamp(start, UTC),
            window_end=datetime.fromtimestamp(start + self._spec.window_s, UTC),
            timezone=line.timezone,
            final=final,
            revision=line.steps,
            coverage=line.steps / self._length,
            reason=self._reason(line, final),
            fingerprint=self._spec.fingerprint,
            features=features,
            **self._method.describe(own),
        )

    def _reason(self, line: Timeline, final: bool) -> UnknownReason | None:
        if line.steps < (self._length / 2 if final else self._enough_so_far):
            return "low_coverage"
        return "not_worn" if is_not_worn(line.wear, self._wear_epoch_s) else None

    def _track_wear(self, line: Timeline, step: int, values: FloatArray) -> None:
        if line.wear_track is None:
            track_wear(line.wear, step, values, self._wear_epoch_s)
            return
        chunk = Regular(step * self._spec.step_s, float(self._spec.rate_hz or 1), values)
        if step != line.next_step:
            line.wear_track = Track()
        for first, counts in self._wear_counter.feed(line.wear_track, chunk):
            track_wear(line.wear, first, np.ascontiguousarray(counts), self._wear_epoch_s)


def cut_windows(
    spec: FeatureSpec,
    device_id: str,
    steps: Iterable[Run],
    timezone: str | None = None,
    offset_s: int = 0,
) -> Iterator[Window]:
    """The final windows of steps in order, shifted by `offset_s` as overlapping training needs."""
    cutter = WindowCutter(spec, offset_s)
    line = cutter.start(device_id, timezone)
    finals: list[Window] = []
    for first, values in steps:
        cutter.take(line, first, values, finals)
        yield from finals
        finals.clear()
    cutter.advance(line, line.first_step + spec.steps_per_window, finals)
    yield from finals
