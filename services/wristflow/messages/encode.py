"""Chunks to the JSON of the samples topic. Decoding gives back the very same numbers."""

from typing import Any

import numpy as np
import orjson

from wristflow.messages.records import Control
from wristflow.signal.chunks import Chunk, Counts, Regular


def encode_chunk(device_id: str, chunk: Chunk, timezone: str | None = None) -> bytes:
    message: dict[str, Any] = {
        "schema_version": 1,
        "device_id": device_id,
        "time": float(chunk.start),
    }
    if timezone is not None:
        message["timezone"] = timezone
    if isinstance(chunk, Regular):
        message.update(rate_hz=float(chunk.rate_hz), unit="g")
    elif isinstance(chunk, Counts):
        message.update(epoch_s=float(chunk.epoch_s), unit="counts")
    else:
        message.update(offsets_s=chunk.times - chunk.start, unit="g")
        if chunk.on_change:
            message["on_change"] = True
    names = ("vm",) if chunk.values.shape[1] == 1 else ("x", "y", "z")
    message.update(zip(names, np.ascontiguousarray(chunk.values.T, np.float64), strict=True))
    return orjson.dumps(message, option=orjson.OPT_SERIALIZE_NUMPY)


def encode_control(device_id: str, control: Control) -> bytes:
    return orjson.dumps({"schema_version": 1, "device_id": device_id, "type": control})
