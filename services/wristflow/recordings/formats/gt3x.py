"""ActiGraph's .gt3x archives in both layouts, and the Insight Watch's .agdc, which is one too.

`log.bin` holds timestamped records of one second each. The older `activity.bin` holds nothing
but samples.
"""

import json
import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import Literal

import numpy as np

from wristflow.arrays import FloatArray
from wristflow.errors import WristflowError
from wristflow.messages.limits import MAX_RATE_HZ
from wristflow.recordings.files import InputFile
from wristflow.recordings.options import ReadOptions
from wristflow.recordings.recording import Signal
from wristflow.recordings.tabular.numbers import number
from wristflow.recordings.time.clock import LATEST_TIME, TICKS_AT_1970, TICKS_PER_S
from wristflow.recordings.time.moments import place_device_clock
from wristflow.recordings.time.order import BATCH_ROWS
from wristflow.signal.chunks import MIN_RATE_HZ, Chunk, Regular

_HEADER = struct.Struct("<BBIH")
_SEPARATOR = 0x1E
_PACKED_12_BIT, _PLAIN_16_BIT, _WATCH_12_BIT = 0, 26, 27
_SAMPLE_BYTES = {_PACKED_12_BIT: 4.5, _PLAIN_16_BIT: 6, _WATCH_12_BIT: 4.5}
_EVENT, _FALLS_ASLEEP = 3, b"\x08"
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
    is_watch: bool
    hardware: str
    factory: tuple[FloatArray, FloatArray] | None
    """For steps that are not calibrated yet: an offset to take off, and a matrix that gives g."""


def is_gt3x(names: list[str]) -> bool:
    return "log.bin" in names or "activity.bin" in names


def read_gt3x(source: InputFile, names: list[str], options: ReadOptions) -> Signal:
    source.enter("log.bin" if "log.bin" in names else "activity.bin")
    info = _info(source, options)
    local = _log_chunks if source.name == "log.bin" else _activity_chunks
    first = next(local(source, info), None)
    if first is None:
        raise WristflowError("this .gt3x archive holds no raw samples; export its counts as .agd")
    shift, zone = place_device_clock(source, options, first.start, info.offset_s)

    def read() -> Iterator[Chunk]:
        return (replace(chunk, start=chunk.start + shift) for chunk in local(source, info))

    name = "ActiGraph .agdc" if info.is_watch else f"ActiGraph .gt3x ({source.name})"
    rate_hz = float(info.rate_hz)
    return Signal(name, read, zone, rate_hz=rate_hz, stated_rate_hz=rate_hz, hardware=info.hardware)


def _small_member(source: InputFile, name: str) -> str:
    if name not in source.names_beside():
        return ""
    return next(source.beside(name).blocks(100_000), b"").decode("utf-8-sig", "replace")


def _factory_calibration(source: InputFile, rate_hz: int) -> tuple[FloatArray, FloatArray] | None:
    """Sensitivities are in hundredths of a step per g; between two axes, as a change from 250."""
    if not (text := _small_member(source, "calibration.json")):
        return None
    try:
        stated = json.loads(text)
        if stated.get("isCalibrated", True):
            return None
        if stated["calibrationMethod"] != 2:
            raise WristflowError("its calibration is of a kind that is not known; export it as CSV")

        def entry(pair: str) -> float:
            steps = float(stated[f"sensitivity{pair}_{rate_hz}"]) / 100
            return 1 / steps if pair[0] == pair[1] else 1 / (250 + steps) - 1 / 250

        matrix = np.array([[entry("".join(sorted(a + b))) for b in "XYZ"] for a in "XYZ"])
        offset = np.array([float(stated[f"offset{axis}_{rate_hz}"]) for axis in "XYZ"])
        if (np.abs(matrix) < 1).all() and (np.abs(offset) < 2**15).all():
            return offset, matrix
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
        pass
    raise WristflowError(f"its calibration.json has no values for {rate_hz} Hz; download it again")


def _info(source: InputFile, options: ReadOptions) -> _Info:
    lines = _small_member(source, "info.txt").splitlines()
    fields = {
        name.lower().replace("_", " ").strip(): value.strip()
        for name, _, value in (line.partition(":") for line in lines)
    }
    records = filter(None, _records(source) if source.name == "log.bin" else ())
    sampled = (each for each in records if each[0] in _SAMPLE_BYTES and len(each[2]) > 1)
    kind, _, payload = next(sampled, (_PACKED_12_BIT, 0, b""))
    if "sample rate" not in fields and payload:
        # The settings come last in the archive, so one that is cut off has lost them.
        fields["sample rate"] = str(int(len(payload) / _SAMPLE_BYTES[kind]))
        source.note("its settings are missing, so the rate and scale are taken from its samples")
        if kind == _WATCH_12_BIT and not _small_member(source, "calibration.json"):
            source.note("its factory calibration is missing too; pass --calibrate")
        gravity = np.median(np.linalg.norm(_steps(kind, [payload]), axis=1))
        fields["acceleration scale"] = "341" if 300 < gravity < 380 else "256"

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
        six_g = source.name == "activity.bin" or serial.startswith(("NEO", "CLE", "MRA"))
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
        kind == _WATCH_12_BIT,
        " ".join(filter(None, ("ActiGraph", fields.get("device type", "")[:30], serial[:30]))),
        _factory_calibration(source, int(rate_hz)),
    )


def _in_g(steps: np.typing.NDArray[np.int16], info: _Info) -> FloatArray:
    """ActiLife rounds to three decimals once the signal is at 30 Hz, with halves away from zero.

    Halves such as 16/256 survive only where it gets there by leaving samples out. The counts
    would round them to even, which is one count off in about 1 value in 200.
    """
    if info.factory:
        return np.asarray((steps - info.factory[0]) @ info.factory[1])
    if info.rate_hz % 30:
        return np.asarray(steps / info.steps_per_g)
    thousandths = steps * (1000 / info.steps_per_g)
    return np.asarray(np.trunc(thousandths + np.copysign(0.5, thousandths)) / 1000)


def _steps(kind: int, payloads: list[bytes], turned: bool = False) -> np.typing.NDArray[np.int16]:
    """Rows of x, y and z, from payloads of one length."""
    rows = np.frombuffer(b"".join(payloads), np.uint8).reshape(len(payloads), -1)
    samples = int(rows.shape[1] / _SAMPLE_BYTES[kind])
    if kind == _PLAIN_16_BIT:
        return np.ascontiguousarray(rows[:, : 6 * samples]).view("<i2").reshape(-1, 3)
    # Twelve bits for each value, high bits first.
    padded = np.pad(rows, ((0, 0), (0, -rows.shape[1] % 3))).astype(np.int16)
    a, b, c = padded[:, 0::3], padded[:, 1::3], padded[:, 2::3]
    values = np.stack([a << 4 | b >> 4, (b & 15) << 8 | c], axis=2).reshape(len(rows), -1)
    y, x, z = ((values[:, : 3 * samples] ^ 0x800) - 0x800).reshape(-1, 3).T
    if kind == _WATCH_12_BIT:
        x, y = y, x
    return np.column_stack((y, -x, z) if turned else (x, y, z))


def _activity_chunks(source: InputFile, info: _Info) -> Iterator[Regular]:
    done = 0
    for block in source.blocks(BATCH_ROWS // 2 * 9):  # Two samples fill nine bytes.
        if len(values := _in_g(_steps(_PACKED_12_BIT, [block], info.turned), info)):
            yield Regular((info.start or 0) + done / info.rate_hz, info.rate_hz, values)
            done += len(values)


def _records(source: InputFile) -> Iterator[tuple[int, int, bytes] | None]:
    """Each record's type, time and payload, with None where bytes were damaged."""
    data, at, damaged = b"", 0, False
    for block in chain(source.blocks(), [b""]):
        data, at = data[at:] + block, 0
        # With its checksum, a record's bytes XOR to 0xFF.
        running = b"\0" + np.bitwise_xor.accumulate(np.frombuffer(data, np.uint8)).tobytes()
        while at + _HEADER.size < len(data):
            separator, kind, second, size = _HEADER.unpack_from(data, at)
            end = at + _HEADER.size + size + 1
            if separator == _SEPARATOR and end > len(data) and block:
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


def _runs(source: InputFile, info: _Info) -> Iterator[Regular | float | Literal["asleep"] | None]:
    """Unbroken stretches of samples; the time of each docking; None for damage."""
    sizes = {kind: math.ceil(info.rate_hz * size) for kind, size in _SAMPLE_BYTES.items()}
    payloads: list[bytes] = []
    start = layout = following = 0

    def flush() -> Iterator[Regular]:
        if payloads:
            values = _in_g(_steps(layout, payloads, info.turned), info)
            payloads.clear()
            yield Regular(float(start), float(info.rate_hz), values)

    for record in _records(source):
        if record is None:
            yield from flush()
            yield None
            continue
        kind, second, payload = record
        if info.is_watch and (kind, payload) == (_EVENT, _FALLS_ASLEEP):
            yield from flush()
            yield "asleep"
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
    """Gaps are filled as ActiLife fills them: with the last sample, or zeros once docked.

    A watch also stops while it charges, so there only the gaps after it fell asleep are filled.
    """
    last: FloatArray | None = None
    filler: FloatArray | None = None if info.is_watch else np.zeros(3)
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
            last, end = run.values[-1], float(round(run.end))
            filler = None if info.is_watch else last
        elif run == "asleep":
            filler = last
        elif run is None:
            filler = last = None
        elif end is not None:
            yield from filled(run)
            filler, end = None if info.is_watch else np.zeros(3), max(end, run)
    if end is not None and not source.cut_short:
        yield from filled(info.end)
