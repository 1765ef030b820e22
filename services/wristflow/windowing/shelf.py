"""Where a device keeps what it seldom needs, and how its state becomes bytes.

Structs are stored as MessagePack arrays of their fields, in order. So a field may be added at the
end, with a default; any other change needs a new version and a migration in `codec`.
"""

from functools import cache
from typing import Any, TypeVar

import lz4.block
import msgspec
import numpy as np

from wristflow.arrays import FloatArray, compiled
from wristflow.signal.chunks import Chunk, Counts, Irregular, Regular

T = TypeVar("T")

_FLOAT = np.dtype("<f8")
_NARROW = (("<u2", 1), ("<i2", 1_000), ("<f4", 1), ("<f8", 1))
"""Types, and what a value is multiplied by. A table is stored in the first that loses nothing."""


class Shelf:
    """A device's entries by name. This one is in memory; a worker's is on disk and in Kafka."""

    def __init__(self) -> None:
        self.entries: dict[bytes, bytes | None] = {}

    def get(self, name: bytes) -> bytes | None:
        return self.entries.get(name)

    def put(self, name: bytes, value: bytes | None) -> None:
        """None removes the entry."""
        if value is None:
            self.entries.pop(name, None)
        else:
            self.entries[name] = value

    def load(self, name: bytes, kind: type[T]) -> T:
        value = self.get(name)
        if value is None:
            raise LookupError(f"the ledger has lost its entry {name!r}")
        return unpack(value, kind)


class Draft(Shelf):
    """Changes that reach another shelf all together, or not at all."""

    def __init__(self, base: Shelf) -> None:
        self.entries, self.base = {}, base

    def get(self, name: bytes) -> bytes | None:
        return self.entries[name] if name in self.entries else self.base.get(name)

    def put(self, name: bytes, value: bytes | None) -> None:
        self.entries[name] = value

    def commit(self) -> None:
        for name, value in self.entries.items():
            self.base.put(name, value)


class Held:
    """A chunk that is kept for later, with the time zone that came with it."""

    __slots__ = ("chunk", "timezone")

    def __init__(self, chunk: Chunk, timezone: str | None = None) -> None:
        self.chunk, self.timezone = chunk, timezone


def pack(value: object) -> bytes:
    packed: bytes = lz4.block.compress(to_msgpack(value))
    return packed


def unpack(data: bytes, kind: type[T]) -> T:
    return from_msgpack(lz4.block.decompress(data), kind)


def from_msgpack(data: bytes, kind: type[T]) -> T:
    value: T = _decoder(kind).decode(data)  # type: ignore[arg-type]
    return value


@cache
def _decoder(kind: type) -> msgspec.msgpack.Decoder[Any]:
    return msgspec.msgpack.Decoder(kind, dec_hook=_from_plain)


def _to_plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        if value.ndim == 1:
            return value.astype(_FLOAT, copy=False).tobytes()
        form = _narrowest(value)
        dtype, factor = _NARROW[form]
        scaled = value if factor == 1 else np.rint(value * factor)
        return form, value.shape[1], scaled.astype(dtype).tobytes()
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Shelf):
        return None
    chunk = value.chunk
    if isinstance(chunk, Irregular):
        return "irregular", value.timezone, chunk.values, chunk.times, chunk.on_change
    if isinstance(chunk, Regular):
        return "regular", value.timezone, chunk.values, chunk.start, chunk.rate_hz
    columns = chunk.values.shape[1]
    return "counts", value.timezone, chunk.values, chunk.start, chunk.epoch_s, columns


to_msgpack = msgspec.msgpack.Encoder(enc_hook=_to_plain).encode


@compiled
def _narrowest(table: FloatArray) -> int:
    whole = thousandths = single = True
    for row in range(table.shape[0]):
        for column in range(table.shape[1]):
            value = table[row, column]
            whole &= (value >= 0) & (value <= 65_535) & (np.rint(value) == value)
            thousandths &= (abs(value) <= 32) & (np.rint(value * 1_000) / 1_000 == value)
            single &= np.float32(value) == value
    return 0 if whole else 1 if thousandths else 2 if single else 3


def _array(plain: Any) -> FloatArray:
    if isinstance(plain, bytes):
        return np.frombuffer(plain, _FLOAT).astype(np.float64)
    form, columns, data = plain
    dtype, factor = _NARROW[form]
    table: FloatArray = np.frombuffer(data, dtype).astype(np.float64).reshape(-1, columns) / factor
    return table


def _from_plain(wanted: type, value: Any) -> Any:
    if wanted is Shelf:
        return Shelf()
    if wanted is not Held:
        return _array(value)
    kind, timezone, data, *rest = value
    chunk: Chunk
    if kind == "irregular":
        chunk = Irregular(_array(rest[0]), _array(data).reshape(-1, 3), *rest[1:])
    elif kind == "regular":
        chunk = Regular(rest[0], rest[1], _array(data).reshape(-1, 3))
    else:
        chunk = Counts(rest[0], rest[1], _array(data).reshape(-1, rest[2]))
    return Held(chunk, timezone)
