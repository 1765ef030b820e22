"""RADAR-base's Avro records: one sample each, in Confluent's framing."""

import io
import json
from collections.abc import Sequence
from typing import Any

import fastavro
import numpy as np

from wristflow.arrays import FloatArray
from wristflow.errors import Reason, Refusal
from wristflow.ingest.senders.translation import DECIMALS, impossible_samples
from wristflow.messages.fields import check_device_id, parse_time, quoted
from wristflow.signal.chunks import G_PER_UNIT

FRAME_BYTES = 5
"""A zero, and the schema's id."""

_COLUMNS = ("time", "x", "y", "z")
_FIXED_WIDTH = {"double": "<f8", "float": "<f4"}
_IN_MILLI_G = ("PolarAcceleration",)
_LATEST_IN_SECONDS = 1e11


def schema_id(framed: bytes | None, part: str) -> int:
    """`part` is `key` or `value`."""
    if not framed or len(framed) < FRAME_BYTES or framed[0]:
        raise Refusal(
            Reason.BAD_AVRO,
            f"the {part} does not start with a zero byte and a schema id; "
            "write Avro in Confluent's framing",
        )
    return int.from_bytes(framed[1:FRAME_BYTES])


class AvroSchema:
    """A writer's schema. Refusals name its fields and never a value, which could be a location."""

    def __init__(self, text: str) -> None:
        try:
            schema = json.loads(text)
            self._parsed = fastavro.parse_schema(schema)
            self._name = str(schema["name"]).rpartition(".")[2]
            self._types = {field["name"]: field["type"] for field in schema["fields"]}
        except Exception:  # fastavro has no one class for a bad schema.
            raise Refusal(
                Reason.BAD_AVRO, "the schema is not that of an Avro record; bridge only Avro topics"
            ) from None
        self._layout = None
        if all(isinstance(kind, str) and kind in _FIXED_WIDTH for kind in self._types.values()):
            fields = [(name, _FIXED_WIDTH[kind]) for name, kind in self._types.items()]
            self._layout = np.dtype([("", f"V{FRAME_BYTES}"), *fields])

    def device_id(self, key: bytes) -> str:
        """`PROJECT:USER:SOURCE`. A colon within a part is escaped, so no two keys share an id."""
        if not {"userId", "sourceId"} <= self._types.keys():
            raise Refusal(
                Reason.BAD_AVRO,
                f"the key is a {quoted(self._name)}, with no userId and sourceId; "
                "bridge topics that are keyed by ObservationKey",
            )
        fields = self._read(key, "key")
        parts = (str(fields.get(name) or "") for name in ("projectId", "userId", "sourceId"))
        return check_device_id(
            ":".join(part.replace("%", "%25").replace(":", "%3A") for part in parts)
        )

    def samples(self, values: Sequence[bytes], now: float) -> tuple[FloatArray, dict[int, Refusal]]:
        """A row of Unix seconds and x, y, z in g for each value, and the rows that are no good."""
        g_per_unit = self._g_per_unit()
        rows, faults = self._rows(values)
        times = rows[:, 0]
        # Some schemas document milliseconds or nanoseconds, and their apps may write seconds.
        for row in np.flatnonzero((times >= _LATEST_IN_SECONDS) & (times < 1e20)):
            times[row] = parse_time(float(times[row]))
        with np.errstate(all="ignore"):
            rows[:, 1:] = (rows[:, 1:] * g_per_unit).round(DECIMALS)
            return rows, impossible_samples(times, rows[:, 1:], now) | faults

    def _g_per_unit(self) -> float:
        # A gyroscope's record has the very same fields, so the name must tell.
        if "acceler" not in self._name.lower() or not set(_COLUMNS) <= self._types.keys():
            raise Refusal(
                Reason.NO_ACCELERATION,
                f"a {quoted(self._name)} is no acceleration with time, x, y and z; "
                "bridge only acceleration topics",
            )
        kind = self._types["x"]
        if not any(each in ("int", "long") for each in (kind if type(kind) is list else [kind])):
            return G_PER_UNIT["g"]
        if self._name in _IN_MILLI_G:
            return G_PER_UNIT["mg"]
        raise Refusal(
            Reason.NO_ACCELERATION,
            f"the axes of {quoted(self._name)} are whole numbers of an unknown unit; "
            "write floats in g",
        )

    def _rows(self, values: Sequence[bytes]) -> tuple[FloatArray, dict[int, Refusal]]:
        rows = np.full((len(values), len(_COLUMNS)), np.nan)
        faults: dict[int, Refusal] = {}
        if self._layout is not None and set(map(len, values)) == {self._layout.itemsize}:
            # Avro writes floats as they lie in memory, so most topics need no decoding at all.
            table = np.frombuffer(b"".join(values), self._layout)
            with np.errstate(invalid="ignore"):
                for column, name in enumerate(_COLUMNS):
                    rows[:, column] = table[name]
            return rows, faults
        for row, value in enumerate(values):
            try:
                fields = self._read(value, "value")
                rows[row] = fields["time"], fields["x"], fields["y"], fields["z"]
            except Refusal as refusal:
                faults[row] = refusal.with_traceback(None)
            except (TypeError, ValueError):
                faults[row] = Refusal(Reason.BAD_AVRO, "time, x, y or z is no number; send numbers")
        return rows, faults

    def _read(self, framed: bytes, part: str) -> dict[str, Any]:
        stream = io.BytesIO(framed[FRAME_BYTES:])
        try:
            fields = fastavro.schemaless_reader(stream, self._parsed, None)
        except Exception:  # Whatever the bytes happen to break.
            fields = None
        if not isinstance(fields, dict) or stream.read(1):
            raise Refusal(
                Reason.BAD_AVRO,
                f"the {part} does not fit its schema, {quoted(self._name)}; "
                "check that --registry is the one that its writer used",
            )
        return fields
