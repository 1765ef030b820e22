"""Database rows as the messages and answers that they stand for."""

import json
from datetime import UTC, datetime, tzinfo
from functools import lru_cache
from sqlite3 import Row
from zoneinfo import ZoneInfo

from wristflow.dashboard.answers import Glance
from wristflow.errors import WristflowError
from wristflow.messages.results import Prediction


class NotFound(WristflowError):
    """The device or window asked for is not held."""

    @classmethod
    def device(cls) -> "NotFound":
        return cls("no results are held for this device; it has sent none, or was forgotten")


def moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


@lru_cache(maxsize=1024)
def zone_of(name: str | None) -> tzinfo:
    """The zone of that name, or UTC if there is none."""
    try:
        return ZoneInfo(name) if name else UTC
    except (KeyError, ValueError, OSError):
        return UTC


def glance_of(row: Row) -> Glance:
    return Glance(
        window_start=moment(row["start"]),
        window_end=moment(row["stop"]),
        label=row["label"],
        reason=row["reason"],
        final=row["final"],
    )


def prediction_of(device_id: str, row: Row) -> Prediction:
    return Prediction(
        device_id=device_id,
        window_start=moment(row["start"]),
        window_end=moment(row["stop"]),
        probabilities=json.loads(row["probabilities"]),
        **{
            name: row[name]
            for name in ("timezone", "final", "revision", "coverage", "label", "reason", "model")
        },
    )
