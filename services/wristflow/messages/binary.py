"""The compact form of evenly spaced samples: a header, two strings, and int16 rows of x, y, z."""

import struct
from itertools import takewhile

import numpy as np

from wristflow.arrays import ByteArray, FloatArray, compiled
from wristflow.errors import Reason, Refusal
from wristflow.messages.fields import check_device_id, check_timezone
from wristflow.messages.limits import MAX_RATE_HZ
from wristflow.messages.records import Record
from wristflow.signal.chunks import Regular

MAGIC = b"\x89WFB"
"""No UTF-8 text starts with 0x89, so this cannot be taken for JSON."""

VERSION = 1
DEFAULT_SCALE_G = 0.001

LAYOUT = (
    ("magic", "4s", "the bytes 89 57 46 42"),
    ("version", "B", "1"),
    ("timezone_bytes", "B", "length of the time zone; 0 for none"),
    ("id_bytes", "H", "length of the device id"),
    ("time", "d", "of the first sample, in Unix seconds"),
    ("rate_hz", "d", "samples a second"),
    ("scale_g", "d", "g per step of a value"),
    ("samples", "I", "number of rows"),
)
"""The header, little-endian: each field's name, `struct` code and meaning.

The device id and the time zone follow in UTF-8, and then the rows.
"""

HEADER = struct.Struct("<" + "".join(code for _, code, _ in LAYOUT))
ROW_BYTES = 6
_VALUE = np.dtype("<i2")
_LARGEST = 32_767


def place_of(field: str) -> int:
    before = takewhile(lambda each: each[0] != field, LAYOUT)
    return struct.calcsize("<" + "".join(code for _, code, _ in before))


def encode_binary(
    device_id: str, chunk: Regular, timezone: str | None = None, scale_g: float | None = None
) -> bytes:
    """Round to steps of `scale_g`: by default 1 mg, doubled until the largest value fits."""
    largest = float(np.abs(chunk.values).max())
    if not np.isfinite(largest):
        raise Refusal(Reason.INVALID_MESSAGE, "a value is NaN or infinite; leave that sample out")
    if scale_g is None:
        scale_g = DEFAULT_SCALE_G
        while largest > _LARGEST * scale_g:
            scale_g *= 2
    elif not (scale_g > 0 and largest <= _LARGEST * scale_g):
        raise Refusal(
            Reason.BAD_BINARY,
            f"{largest:g} g does not fit 16 bits in steps of {scale_g:g} g; use a larger scale",
        )
    name = check_device_id(device_id).encode()
    zone = b"" if timezone is None else check_timezone(timezone).encode()
    header = HEADER.pack(
        MAGIC, VERSION, len(zone), len(name), chunk.start, chunk.rate_hz, scale_g, len(chunk.values)
    )
    return b"".join((header, name, zone, np.rint(chunk.values / scale_g).astype(_VALUE).tobytes()))


def decode_binary(value: bytes) -> Record:
    if len(value) > len(MAGIC) and value[len(MAGIC)] != VERSION:
        raise Refusal(
            Reason.UNSUPPORTED_VERSION,
            f"the binary record has version {value[len(MAGIC)]}; send version {VERSION}",
        )
    if len(value) < HEADER.size:
        raise _bad(f"{len(value)} bytes are less than its header of {HEADER.size}; send it whole")
    _, _, zone_size, id_size, start, rate_hz, scale_g, samples = HEADER.unpack_from(value)
    zone_at = HEADER.size + id_size
    rows_at = zone_at + zone_size
    size = rows_at + samples * ROW_BYTES
    if len(value) != size:
        raise _bad(f"its header promises {size:,} bytes but it has {len(value):,}; send it whole")
    if samples == 0:
        raise _bad("it has no samples; send at least one")
    if not 0 < rate_hz <= MAX_RATE_HZ:
        raise _bad(f"rate_hz is {rate_hz:g}; send a rate above 0 and up to {MAX_RATE_HZ:,}")
    if not 1e-9 <= scale_g <= 1:
        raise _bad(f"scale_g is {scale_g:g}; send the g per step, such as {DEFAULT_SCALE_G}")
    try:
        device_id = check_device_id(value[HEADER.size : zone_at].decode())
        timezone = check_timezone(value[zone_at:rows_at].decode()) if zone_size else None
    except UnicodeDecodeError:
        raise _bad("its device id or time zone is not UTF-8; send UTF-8") from None
    values = np.empty((samples, 3))
    read_rows(value[rows_at:], 1 / scale_g, values)
    return Record(device_id, Regular(start, rate_hz, values), timezone)


@compiled
def read_rows(rows: bytes | ByteArray, steps_per_g: float, values: FloatArray) -> None:
    """Not numpy's own division, which would hand the interpreter to the thread that fetches."""
    steps = np.frombuffer(rows, np.int16)  # Every machine that numba serves is little-endian.
    flat = values.reshape(len(steps))
    for index in range(len(steps)):
        # 980 / 1000 is the very number that JSON's 0.98 is; 980 * 0.001 is not.
        flat[index] = steps[index] / steps_per_g


def _bad(fault: str) -> Refusal:
    return Refusal(Reason.BAD_BINARY, f"the binary record is wrong: {fault}")
