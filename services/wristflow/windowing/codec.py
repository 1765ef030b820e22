"""A device's state as bytes: the format's version in one byte, and then the state.

Version 2 is MessagePack, compressed with LZ4. Version 1 was MessagePack of the structs below.
"""

import math

import lz4.block
import msgspec
import numpy as np

from wristflow.arrays import FloatArray
from wristflow.errors import WristflowError
from wristflow.signal.clock import TICKS_PER_S
from wristflow.signal.counts import COUNTS_HZ, FILTER_SIZE, NATIVE_RATES_HZ
from wristflow.signal.resample import LAST_TIME, NEXT_POINT
from wristflow.signal.track import END, FILLED, GRID, RATE, X, start_track
from wristflow.windowing.coverage import DataSpan
from wristflow.windowing.ledger import NEVER
from wristflow.windowing.machine import Windower
from wristflow.windowing.order import Order
from wristflow.windowing.shelf import Held, Shelf, from_msgpack, pack, to_msgpack, unpack
from wristflow.windowing.state import DeviceState
from wristflow.windowing.windows import Timeline

STATE_VERSION = 2

_PREFIX = bytes([STATE_VERSION])


def encode_state(state: DeviceState) -> bytes:
    """Without what is on its shelf."""
    return _PREFIX + pack(state)


def decode_state(data: bytes, windower: Windower, shelf: Shelf | None = None) -> DeviceState:
    if data[:1] > _PREFIX:
        raise WristflowError(
            f"the stored state has format version {data[0]}, and this release reads up to "
            f"{STATE_VERSION}; run the newer wristflow that wrote it"
        )
    try:
        if data[:1] != _PREFIX:
            return _upgraded(from_msgpack(data[1:], _State1), windower, shelf or Shelf())
        state = unpack(data[1:], DeviceState)
    except (msgspec.MsgspecError, lz4.block.LZ4BlockError, IndexError, ValueError) as error:
        raise WristflowError(f"a device's stored state is damaged: {error}") from None
    state.shelf = shelf or state.shelf
    return state


class _Track1(msgspec.Struct, array_like=True):
    step_s: float | None
    is_counts: bool
    origin: int
    rows: int
    slip: int
    grid: FloatArray
    filter: FloatArray
    epochs: FloatArray


class _Timeline1(msgspec.Struct, array_like=True):
    device_id: str
    timezone: str | None
    wear: FloatArray
    wear_track: _Track1 | None
    contexts: list[FloatArray]
    next_step: int
    first_step: int
    steps: int
    features: FloatArray | None


class _Order1(msgspec.Struct, array_like=True):
    next_time: float
    known_from: float
    holes: tuple[tuple[float, float], ...]
    waiting: list[Held]
    waiting_bytes: int
    newest: float
    last_row: bytes
    bridged: tuple[tuple[float, float], ...] = ()


class _State1(msgspec.Struct, array_like=True):
    timeline: _Timeline1
    order: _Order1
    track: _Track1
    pace: tuple[float, int]
    provisional_due: bool


def _upgraded(old: _State1, windower: Windower, shelf: Shelf) -> DeviceState:
    """What version 1 had applied or given up stays so. What waited for a hole is applied now."""
    was, steps = old.timeline, windower.spec.steps_per_window
    wear = was.wear if was.wear_track is None else was.wear * 10  # From seconds to tenths.
    line = Timeline(was.timezone, wear, was.contexts)
    line.next_step, line.first_step = was.next_step, was.first_step
    line.steps, line.features = was.steps, was.features
    order = Order(floor=old.order.next_time)
    state = DeviceState(was.device_id, line, order, shelf, provisional_due=old.provisional_due)
    if order.floor == -math.inf:
        return state
    _cover(order, old.order, shelf)
    order.seams.live.track = _track(old, windower)
    ledger = order.ledger
    ledger.position = max(was.next_step, was.first_step if was.features is not None else NEVER)
    if was.features is not None:
        state.upgraded_in = was.first_step // steps
        page = ledger.open(state.upgraded_in, windower.intake.layout)
        page.before = to_msgpack(line)
        if len(old.track.epochs) and 0 <= (at := int(old.track.epochs[0]) - was.first_step) < steps:
            page.sums[at, FILLED] = old.track.epochs[1] * 10 / TICKS_PER_S
            page.sums[at, X : X + 3] = old.track.epochs[2:]
    for held in old.order.waiting:
        windower.intake.take(order, shelf, held.chunk, held.timezone)
    ledger.shelve(shelf, steps, NEVER)
    state.is_open = was.features is not None or bool(old.order.waiting)
    return state


def _cover(order: Order, old: _Order1, shelf: Shelf) -> None:
    start = old.known_from
    for end, resumed in sorted((*old.holes, *old.bridged, (old.next_time, math.inf))):
        if end > start:
            last_row = old.last_row if end == old.next_time else b""
            order.coverage.add(shelf, DataSpan(start, end, b"", last_row), 0.0)
        start = max(start, resumed)


def _track(old: _State1, windower: Windower) -> FloatArray:
    was, stepper, end = old.track, windower.stepper, old.order.next_time
    track = start_track(math.ceil(end * stepper.hz - 0.01))
    if was.step_s is None or was.is_counts:
        return track
    rate_hz = round(1 / was.step_s, 9) if was.step_s else 0.0
    track[END], track[RATE] = end, rate_hz
    if len(was.filter):
        track[:FILTER_SIZE] = was.filter
        if rate_hz in NATIVE_RATES_HZ:
            return track
    grid = np.array(was.grid)
    if len(was.filter):  # Its grid began with the signal, and not in 1970.
        origin = was.origin + was.slip
        grid[NEXT_POINT] += round(origin * COUNTS_HZ / TICKS_PER_S)
        grid[LAST_TIME] += origin
    track[GRID : GRID + len(grid)] = grid
    return track
