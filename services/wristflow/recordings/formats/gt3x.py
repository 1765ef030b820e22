"""ActiGraph's .gt3x archives, in both layouts that ActiGraph documents.

`log.bin` holds timestamped records of one second each. The older `activity.bin` holds nothing
but samples.
"""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from wristflow.arrays import FloatArray
from wristflow.errors import WristflowError
from wristflow.messages.limits import EARLIEST_TIME, MAX_RATE_HZ
from wristflow.recordings.files import InputFile
from wristflow.recordings.options import ReadOptions
from wristflow.recordings.recording import Signal
from wristflow.recordings.tabular.numbers import number
from wristflow.recordings.time.clock import LATEST_TIME, TICKS_AT_1970, TICKS_PER_S, ClockZone
from wristflow.recordings.time.moments import given_start
from wristflow.recordings.time.order import BATCH_ROWS
from wristflow.signal.chunks import MIN_RATE_HZ, Chunk, Regular

_HEADER = struct.Struct("<BBIH")
_SEPARATOR = 0x1E
_PACKED_12_BIT, _PLAIN_16_BIT = 0, 26
_LONGEST_SLEEP_S = 60 * 86_400
"""No battery lasts longer, so a longer gap is a wrong clock and is not filled."""


@dataclass(frozen=True, slots=True)
class _Info:
    rate_hz: int
    steps_per_g: float
    start: float | None
    end: float | None
    offset_s: float | None
    turned: bool
    """Firmware 1.6.0 of the wGT3X-BT wrote x and y a quarter turn off."""


def read_gt3x(source: InputFile, names: list[str], options: ReadOptions) -> Signal:
    if "info.txt" not in names:
        raise WristflowError(
            "this .gt3x archive has no info.txt; download it from the device again"
        )
    source.member = "log.bin" if "log.bin" in names else "activity.bin"
    info = _info(source, options)
    local = _log_chunks if source.member == "log.bin" else _activity_chunks
    first = next(local(source, info), None)
    if first is None:
        raise WristflowError("this .gt3x archive holds no raw samples; export its counts as .agd")
    wall, stated_s = given_start(options) or (first.start, None)
    if not EARLIEST_TIME <= wall < LATEST_TIME:
        raise WristflowError("it has no start time from 2000 on; pass --start")
    if stated_s is None:
        zoning = ClockZone.choose(options.timezone, info.offset_s, wall, source.note)
    else:
        zoning = ClockZone(options.timezone, stated_s)
    # The device keeps the offset that it was started with.
    shift = zoning.unix(wall) - first.start

    def read() -> Iterator[Chunk]:
        return (replace(chunk, start=chunk.start + shift) for chunk in local(source, info))

    return Signal(f"ActiGraph .gt3x ({source.member})", read, zoning.zone, rate_hz=info.rate_hz)


def _info(source: InputFile, options: ReadOptions) -> _Info:
    text = next(InputFile(source.path, "info.txt").blocks(100_000), b"").decode(
        "utf-8-sig", "replace"
    )
    fields = {
        name.lower().replace("_", " ").strip(): value.strip()
        for name, _, value in (line.partition(":") for line in text.splitlines())
    }

    def moment(name: str) -> float | None:
        ticks = fields.get(name, "")[:20]
        seconds = (int(ticks) - TICKS_AT_1970) // TICKS_PER_S if ticks.isdecimal() else 0
        return float(seconds) if 0 < seconds < LATEST_TIME else None

    rate_hz = options.rate_hz or number(fields.get("sample rate", ""))
    if not (MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ and rate_hz % 1 == 0):
        raise WristflowError("its info.txt gives no whole sample rate; pass --rate")
    serial = fields.get("serial number", "")
    scale = number(fields.get("acceleration scale", ""))
    if not 16 <= scale < math.inf:
        six_g = source.member == "activity.bin" or serial.startswith(("NEO", "CLE", "MRA"))
        scale = 341.0 if six_g else 256.0
    hours, minutes, *_ = [*map(number, fields.get("timezone", "").split(":")), math.nan]
    offset_s = math.copysign(abs(hours) * 3600 + minutes * 60, hours)
    return _Info(
        int(rate_hz),
        scale,
        moment("start date"),
        moment("last sample time"),
        offset_s if abs(offset_s) <= 14 * 3600 else None,
        serial.startswith("MOS") and fields.get("firmware") == "1.6.0",
    )


def _in_g(steps: np.typing.NDArray[np.int16], info: _Info) -> FloatArray:
    """ActiLife rounds to three decimals once the signal is at 30 Hz, with halves away from zero.

    Halves such as 16/256 survive only where it gets there by leaving samples out. The counts
    would round them to even, which is one count off in about 1 value in 200.
    """
    if info.rate_hz % 30:
        return np.asarray(steps / info.steps_per_g)
    thousandths = steps * (1000 / info.steps_per_g)
    return np.asarray(np.trunc(thousandths + np.copysign(0.5, thousandths)) / 1000)


def _unpacked(rows: np.typing.NDArray[np.uint8], samples: int, info: _Info) -> FloatArray:
    """From rows of bytes that each hold `samples` of y, x, z in 12 bits, high bits first."""
    padded = np.pad(rows, ((0, 0), (0, -rows.shape[1] % 3))).astype(np.int16)
    a, b, c = padded[:, 0::3], padded[:, 1::3], padded[:, 2::3]
    values = np.stack([a << 4 | b >> 4, (b & 15) << 8 | c], axis=2).reshape(len(rows), -1)
    y, x, z = ((values[:, : 3 * samples] ^ 0x800) - 0x800).reshape(-1, 3).T
    return _in_g(np.column_stack((y, -x, z) if info.turned else (x, y, z)), info)


def _activity_chunks(source: InputFile, info: _Info) -> Iterator[Regular]:
    done = 0
    for block in source.blocks(BATCH_ROWS // 2 * 9):  # Two samples fill nine bytes.
        if samples := len(block) * 8 // 36:
            values = _unpacked(np.frombuffer(block, np.uint8)[None], samples, info)
            yield Regular((info.start or 0) + done / info.rate_hz, info.rate_hz, values)
            done += samples


def _records(source: InputFile) -> Iterator[tuple[int, int, bytes] | None]:
    """Each record's type, time and payload, with None where bytes were damaged."""
    data, at, damaged = b"", 0, False
    for block in source.blocks():
        data, at = data[at:] + block, 0
        # With its checksum, a record's bytes XOR to 0xFF.
        running = b"\0" + np.bitwise_xor.accumulate(np.frombuffer(data, np.uint8)).tobytes()
        while at + _HEADER.size < len(data):
            separator, kind, second, size = _HEADER.unpack_from(data, at)
            end = at + _HEADER.size + size + 1
            if separator == _SEPARATOR and end > len(data) and source.share_read < 1:
                break
            if separator == _SEPARATOR and end <= len(data) and running[at] ^ running[end] == 0xFF:
                yield kind, second, data[at + _HEADER.size : end - 1]
                at = end
                continue
            if separator:  # Zeros between records are padding.
                damaged = True
                yield None
            found = data.find(_SEPARATOR, at + 1)
            at = len(data) if found < 0 else found
    if damaged or any(data[at:]):
        source.note("some of its records are damaged or cut off, and are left out")


def _runs(source: InputFile, info: _Info) -> Iterator[Regular | float | None]:
    """Unbroken stretches of samples; the time of each docking; None for damage."""
    sizes = {_PACKED_12_BIT: math.ceil(info.rate_hz * 4.5), _PLAIN_16_BIT: info.rate_hz * 6}
    payloads: list[bytes] = []
    start = layout = following = 0

    def flush() -> Iterator[Regular]:
        if payloads:
            rows = np.frombuffer(b"".join(payloads), np.uint8).reshape(len(payloads), -1)
            payloads.clear()
            if layout == _PACKED_12_BIT:
                values = _unpacked(rows, info.rate_hz, info)
            else:
                values = _in_g(rows.view("<i2").reshape(-1, 3), info)
            yield Regular(float(start), float(info.rate_hz), values)

    for record in _records(source):
        if record is None:
            yield from flush()
            yield None
            continue
        kind, second, payload = record
        if kind not in sizes:
            continue
        whole = len(payload) == sizes[kind]
        if not whole or (kind, second) != (layout, following) or len(payloads) >= 600:
            yield from flush()
        if len(payload) == 1:
            yield float(second)
        elif not whole:
            source.note("some of its records do not hold one second at its rate, and are left out")
            yield None
        elif second < following:
            source.note("its clock steps back; the seconds that repeat are left out")
        else:
            if not payloads:
                start, layout = second, kind
            payloads.append(payload)
            following = second + 1
    yield from flush()


def _log_chunks(source: InputFile, info: _Info) -> Iterator[Regular]:
    """Gaps are filled as ActiLife fills them: with the last sample, or zeros once docked."""
    filler: FloatArray | None = np.zeros(3)
    end: float | None = None

    def filled(until: float | None) -> Iterator[Regular]:
        start = info.start if end is None else end
        if filler is not None and start and until and until - start <= _LONGEST_SLEEP_S:
            for second in range(int(start), int(until), 600):
                rows = min(600, int(until) - second) * info.rate_hz
                yield Regular(float(second), float(info.rate_hz), np.tile(filler, (rows, 1)))

    for run in _runs(source, info):
        if isinstance(run, Regular):
            yield from filled(run.start)
            yield run
            filler, end = run.values[-1], float(round(run.end))
        elif run is None:
            filler = None
        elif end is not None:
            yield from filled(run)
            filler, end = np.zeros(3), max(end, run)
    if end is not None and not source.cut_short:
        yield from filled(info.end)
