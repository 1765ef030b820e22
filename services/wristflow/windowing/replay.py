"""A whole recording through the stream's own code, so that a file and a stream cannot disagree.

The chunks come sorted by their start, so nothing is revised. What the windower would dead-letter
goes to `on_refusal`. With none, late data is left out, and any other refusal is raised.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import chain

import numpy as np

from wristflow.arrays import FloatArray
from wristflow.errors import Reason, Refusal
from wristflow.features.spec import FeatureSpec
from wristflow.messages.results import Window
from wristflow.signal.chunks import Chunk, Counts
from wristflow.signal.steps import Run, Stepper, present_runs
from wristflow.windowing.ledger import NEVER
from wristflow.windowing.machine import Windower
from wristflow.windowing.order import DEFAULT_GRACE_S, Intake, Order, Verdict
from wristflow.windowing.shelf import Shelf
from wristflow.windowing.windows import stepper_for

OnRefusal = Callable[[Refusal], None]

_PAGE_STEPS = 4_096


def _raise_unless_late(refusal: Refusal) -> None:
    if refusal.reason != Reason.LATE:
        raise refusal


def final_windows(
    spec: FeatureSpec,
    device_id: str,
    chunks: Iterable[Chunk | tuple[Chunk, str | None]],
    timezone: str | None = None,
    on_refusal: OnRefusal | None = None,
) -> Iterator[Window]:
    """What the windower gives for these chunks and a `close`. A chunk may have its own zone."""
    windower = Windower(spec, revise_days=0)
    state = windower.start(device_id)
    for chunk in chunks:
        step = windower.apply(state, *(chunk if isinstance(chunk, tuple) else (chunk, timezone)))
        if step.refusal:
            (on_refusal or _raise_unless_late)(step.refusal)
        yield from step.windows
    yield from windower.close(state)


def grid_steps(
    spec: FeatureSpec, chunks: Iterable[Chunk], on_refusal: OnRefusal | None = None
) -> Iterator[Run]:
    """The steps that the spec's method sees."""
    stepper = stepper_for(spec)
    for first, sums in _sums(stepper, chunks, on_refusal or _raise_unless_late):
        yield from present_runs(first, stepper.values_of(sums))


def count_epochs(
    chunks: Iterable[Chunk], epoch_s: int, lfe: bool = False, on_refusal: OnRefusal | None = None
) -> Iterator[Counts]:
    """Counts per epoch on x, y and z, or the magnitude alone if the recording has no more."""
    chunks = iter(chunks)
    head = next(chunks, None)
    if head is None:
        return
    columns, stepper = head.values.shape[1], Stepper.of_epochs(epoch_s, lfe=lfe)
    for step, sums in _sums(stepper, chain([head], chunks), on_refusal or _raise_unless_late):
        for first, values in present_runs(step, stepper.axes_of(sums)):
            yield Counts(float(first * epoch_s), epoch_s, np.ascontiguousarray(values[:, :columns]))


def _sums(stepper: Stepper, chunks: Iterable[Chunk], on_refusal: OnRefusal) -> Iterator[Run]:
    intake, order, shelf = Intake(stepper, _PAGE_STEPS, DEFAULT_GRACE_S, 0), Order(), Shelf()
    ledger = order.ledger

    def cut(step: int, edge: int) -> Iterator[tuple[int, FloatArray]]:
        for number, stop in intake.uncut(order, step, edge):
            origin = number * _PAGE_STEPS
            first, ledger.position = max(ledger.position, origin), stop
            yield first, ledger.read(shelf, number).sums[first - origin : stop - origin]
            order.floor = stop * stepper.step_s
        intake.tidy(order, shelf)

    for chunk in chunks:
        try:
            stepper.check(chunk)
        except Refusal as refusal:
            on_refusal(refusal)
            continue
        verdict = intake.take(order, shelf, chunk, None)
        if verdict.late:
            on_refusal(verdict.late)
        if verdict.reach > -math.inf:
            yield from cut(*intake.ready(order, shelf, verdict.reach))
    intake.release(order, shelf, math.inf, Verdict())
    yield from cut(NEVER, -NEVER)
