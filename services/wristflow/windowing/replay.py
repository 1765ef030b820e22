"""A whole recording through the stream's own code, so that a file and a stream cannot disagree."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain

import numpy as np

from wristflow.errors import Reason, Refusal
from wristflow.features.spec import FeatureSpec
from wristflow.messages.results import Window
from wristflow.signal.chunks import Chunk, Counts
from wristflow.signal.rates import Pace
from wristflow.signal.steps import EpochStepper, Run, Stepper, Track
from wristflow.windowing.grid import as_steps, stepper_for
from wristflow.windowing.machine import Windower
from wristflow.windowing.order import (
    DEFAULT_GRACE_S,
    DEFAULT_MAX_WAITING_BYTES,
    Break,
    Event,
    Order,
    Sequencer,
    late_refusal,
)

OnRefusal = Callable[[Refusal], None]


def _raise_unless_late(refusal: Refusal) -> None:
    if refusal.reason != Reason.LATE:
        raise refusal


def final_windows(
    spec: FeatureSpec,
    device_id: str,
    chunks: Iterable[Chunk],
    timezone: str | None = None,
    on_refusal: OnRefusal | None = None,
) -> Iterator[Window]:
    """What the windower gives for these chunks and a `close`.

    What it would dead-letter goes to `on_refusal`. With none, late data is left out, and any
    other refusal is raised.
    """
    windower = Windower(spec)
    state = windower.start(device_id)
    for chunk in chunks:
        step = windower.apply(state, chunk, timezone)
        if step.refusal:
            (on_refusal or _raise_unless_late)(step.refusal)
        yield from step.windows
    yield from windower.close(state)


def grid_steps(
    spec: FeatureSpec, chunks: Iterable[Chunk], on_refusal: OnRefusal | None = None
) -> Iterator[Run]:
    """The steps that the spec's method sees."""
    for first, values in _runs(stepper_for(spec), spec.window_s, chunks, on_refusal):
        yield first, as_steps(spec, values)


def count_epochs(
    chunks: Iterable[Chunk], epoch_s: int, lfe: bool = False, on_refusal: OnRefusal | None = None
) -> Iterator[Counts]:
    """Counts per epoch on x, y and z, or the magnitude alone if the recording has no more."""
    chunks = iter(chunks)
    head = next(chunks, None)
    if head is None:
        return
    columns = head.values.shape[1]
    stepper = EpochStepper(epoch_s, lfe)
    for first, values in _runs(stepper, epoch_s, chain([head], chunks), on_refusal):
        yield Counts(float(first * epoch_s), epoch_s, np.ascontiguousarray(values[:, :columns]))


def _runs(
    stepper: Stepper, window_s: int, chunks: Iterable[Chunk], on_refusal: OnRefusal | None
) -> Iterator[Run]:
    track = Track()
    for event in _in_order(stepper, window_s, chunks, on_refusal or _raise_unless_late):
        if isinstance(event, Break):
            yield from stepper.cut(track, event.until)
        else:
            yield from stepper.feed(track, event.chunk)


def _in_order(
    stepper: Stepper, window_s: int, chunks: Iterable[Chunk], on_refusal: OnRefusal
) -> Iterator[Event]:
    sequencer = Sequencer(window_s, DEFAULT_GRACE_S, DEFAULT_MAX_WAITING_BYTES)
    order, pace = Order(), Pace()
    events: list[Event] = []
    for chunk in chunks:
        try:
            pace.check(chunk)
            stepper.check(chunk)
        except Refusal as refusal:
            on_refusal(refusal)
            continue
        if "late" in sequencer.take(order, chunk, None, events):
            on_refusal(late_refusal(chunk))
        yield from events
        events.clear()
    sequencer.drain_all(order, events)
    yield from events
    if order.next_time > -np.inf:
        yield Break(order.next_time + window_s)
