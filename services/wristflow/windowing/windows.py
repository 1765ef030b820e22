"""Steps to tumbling windows: each one's features, coverage and wear."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

import msgspec
import numpy as np

from wristflow.arrays import FloatArray
from wristflow.features.registry import Extractor
from wristflow.features.spec import FeatureSpec
from wristflow.messages.results import UnknownReason, Window
from wristflow.signal.chunks import Regular
from wristflow.signal.counts import COUNTS_HZ
from wristflow.signal.quality import FIGURES
from wristflow.signal.steps import Run, Stepper
from wristflow.signal.track import COUNTS, FILLED, X, start_track
from wristflow.signal.wear import is_not_worn, start_wear, start_window, track_wear
from wristflow.windowing.ledger import NEVER

ENOUGH_SO_FAR_S = 300
"""A window that is still filling gets a label from this much data, or from half its length."""

_TENTHS = Stepper(COUNTS, COUNTS_HZ, 3)
"""A model of raw signal has its wear judged on counts that are made for that alone."""

_NO_TRACK = np.empty(0)

Fields = dict[str, Any]
"""Of a window's message."""


@lru_cache(maxsize=256)  # A fleet's windows start at the same few moments.
def _moment(seconds: int) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


class Timeline(msgspec.Struct, array_like=True, gc=False):
    """One device's open window, and what it carries from one window to the next."""

    timezone: str | None
    wear: FloatArray
    contexts: list[FloatArray]
    wear_track: FloatArray = _NO_TRACK
    next_step: int = NEVER
    """All before it is taken, or lies in a final window."""
    first_step: int = 0
    """Of the open window."""
    steps: int = 0
    features: FloatArray | None = None
    """The method's running state, or None if no window is open."""

    def copy(self) -> "Timeline":
        return Timeline(
            self.timezone,
            self.wear.copy(),
            [state.copy() for state in self.contexts],
            self.wear_track.copy() if len(self.wear_track) else _NO_TRACK,
            self.next_step,
            self.first_step,
            self.steps,
            None if self.features is None else self.features.copy(),
        )


def stepper_for(spec: FeatureSpec) -> Stepper:
    if spec.rate_hz:
        return Stepper.of_samples(spec.rate_hz)
    return Stepper.of_epochs(spec.epoch_s or 1, posture=spec.signal == "posture")


class WindowCutter:
    """Holds no state itself: that is the device's `Timeline`."""

    def __init__(self, spec: FeatureSpec) -> None:
        extractor = Extractor(spec)
        self._spec, self._step_s = spec, spec.step_s
        self._method, self._contexts = extractor.method, extractor.contexts
        self._length = spec.steps_per_window
        self._wear_epoch_s = float(spec.epoch_s or _TENTHS.step_s)
        self._enough_so_far = min(ENOUGH_SO_FAR_S / spec.step_s, self._length / 2)
        self.has_history = any(len(context.start()) for context in self._contexts)

    def start(self, timezone: str | None = None) -> Timeline:
        return Timeline(timezone, start_wear(), [context.start() for context in self._contexts])

    def open(self, line: Timeline, first_step: int) -> None:
        line.first_step, line.next_step = first_step, NEVER
        line.features, line.steps = self._method.start(), 0
        start_window(line.wear)

    def take(self, line: Timeline, step: int, values: FloatArray) -> None:
        """Take consecutive steps of the open window, the first numbered `step`."""
        assert line.features is not None
        position = step - line.first_step
        self._method.update(line.features, position, values)
        for context, state in zip(self._contexts, line.contexts, strict=True):
            context.update(state, position, values)
        self._track_wear(line, step, values)
        line.steps += len(values)
        line.next_step = step + len(values)

    def finish(self, lines: Sequence[Timeline], fields: Sequence[Fields]) -> list[Window]:
        """Make the open windows final."""
        windows = self.results(lines, fields, final=True)
        for line, window in zip(lines, windows, strict=True):
            for context, state in zip(self._contexts, line.contexts, strict=True):
                context.advance(state, self._start_s(line), line.timezone, window.reason is None)
            line.features, line.wear_track = None, _NO_TRACK
            line.next_step = line.first_step + self._length
        return windows

    def results(
        self, lines: Sequence[Timeline], fields: Sequence[Fields], final: bool
    ) -> list[Window]:
        """The open windows as they stand. Each has its `fields`, the device's id among them."""
        method, starts = self._method, [self._start_s(line) for line in lines]
        own = [method.finish(line.features) for line in lines]  # type: ignore[arg-type]
        features = [each.tolist() for each in own]
        for index, context in enumerate(self._contexts):
            for row, line, start in zip(features, lines, starts, strict=True):
                row += context.finish(line.contexts[index], start, line.timezone).tolist()
        described = [method.describe(each) for each in own]
        reasons = [self._reason(line, final) for line in lines]
        return [
            Window(
                window_start=_moment(start),
                window_end=_moment(start + self._spec.window_s),
                timezone=line.timezone,
                final=final,
                revision=line.steps,
                coverage=line.steps / self._length,
                reason=reason,
                fingerprint=self._spec.fingerprint,
                features=row,
                **description,
                **more,
            )
            for line, start, reason, row, description, more in zip(
                lines, starts, reasons, features, described, fields, strict=True
            )
        ]

    def _start_s(self, line: Timeline) -> int:
        return round(line.first_step * self._step_s)

    def _reason(self, line: Timeline, final: bool) -> UnknownReason | None:
        if line.steps < (self._length / 2 if final else self._enough_so_far):
            return "low_coverage"
        return "not_worn" if is_not_worn(line.wear, self._wear_epoch_s) else None

    def _track_wear(self, line: Timeline, step: int, values: FloatArray) -> None:
        if self._spec.rate_hz is None:
            counts = values if values.shape[1] == 1 else values[:, :1].copy()
            track_wear(line.wear, step, counts, self._wear_epoch_s)
            return
        if step != line.next_step or not len(line.wear_track):
            line.wear_track = start_track()
        chunk = Regular(step * self._step_s, float(self._spec.rate_hz), values)
        first, table = _TENTHS.feed(line.wear_track, chunk)
        (whole,) = np.nonzero(table[:, FIGURES + FILLED])
        if len(whole):
            counts = table[whole, FIGURES + X : FIGURES + X + 3]
            track_wear(line.wear, first + int(whole[0]), counts, self._wear_epoch_s)


def cut_windows(
    spec: FeatureSpec,
    device_id: str,
    steps: Iterable[Run],
    timezone: str | Callable[[float], str | None] | None = None,
    offset_s: int = 0,
) -> Iterator[Window]:
    """The final windows of steps in order, shifted by `offset_s` as overlapping training needs.

    A `timezone` that is a function is asked for the zone at each window's last step.
    """
    cutter, length = WindowCutter(spec), spec.steps_per_window
    offset = round(offset_s / spec.step_s)
    line = cutter.start(None if callable(timezone) else timezone)

    def finish() -> Window:
        if callable(timezone):
            line.timezone = timezone((line.next_step - 1) * spec.step_s) or line.timezone
        return cutter.finish([line], [{"device_id": device_id}])[0]

    for step, values in steps:
        while len(values):
            if line.features is not None and step >= line.first_step + length:
                yield finish()
            if line.features is None:
                cutter.open(line, step - (step - offset) % length)
            part, values = np.split(values, [line.first_step + length - step])
            cutter.take(line, step, part)
            step += len(part)
    if line.features is not None:
        yield finish()
