"""A device's state as bytes: the format's version in one byte, then MessagePack.

The state's structs are stored as arrays of their fields, in order. So a field may be added at
the end, with a default; any other change needs a new version and a migration here.
"""

from typing import Any

import msgspec
import numpy as np

from wristflow.arrays import FloatArray
from wristflow.errors import WristflowError
from wristflow.signal.chunks import Chunk, Counts, Irregular, Regular
from wristflow.windowing.machine import DeviceState
from wristflow.windowing.order import Waiting

STATE_VERSION = 1

_PREFIX = bytes([STATE_VERSION])
_FLOAT = np.dtype("<f8")


def _to_plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.astype(_FLOAT, copy=False).tobytes()
    if isinstance(value, np.generic):
        return value.item()
    chunk = value.chunk
    if isinstance(chunk, Irregular):
        return "irregular", value.timezone, chunk.values, chunk.times
    if isinstance(chunk, Regular):
        return "regular", value.timezone, chunk.values, chunk.start, chunk.rate_hz
    columns = chunk.values.shape[1]
    return "counts", value.timezone, chunk.values, chunk.start, chunk.epoch_s, columns


def _array(data: bytes) -> FloatArray:
    return np.frombuffer(data, _FLOAT).astype(np.float64)


def _from_plain(wanted: type, value: Any) -> Any:
    if wanted is not Waiting:
        return _array(value)
    kind, timezone, data, *rest = value
    chunk: Chunk
    if kind == "irregular":
        chunk = Irregular(_array(rest[0]), _array(data).reshape(-1, 3))
    elif kind == "regular":
        chunk = Regular(rest[0], rest[1], _array(data).reshape(-1, 3))
    else:
        chunk = Counts(rest[0], rest[1], _array(data).reshape(-1, rest[2]))
    return Waiting(chunk, timezone)


_encode = msgspec.msgpack.Encoder(enc_hook=_to_plain).encode
_decode = msgspec.msgpack.Decoder(DeviceState, dec_hook=_from_plain).decode


def encode_state(state: DeviceState) -> bytes:
    return _PREFIX + _encode(state)


def decode_state(data: bytes) -> DeviceState:
    if data[:1] > _PREFIX:
        raise WristflowError(
            f"the stored state has format version {data[0]}, and this release reads up to "
            f"{STATE_VERSION}; run the newer wristflow that wrote it"
        )
    try:
        state: DeviceState = _decode(data[1:])
    except (msgspec.MsgspecError, IndexError) as error:
        raise WristflowError(f"a device's stored state is damaged: {error}") from None
    return state
