"""The fields that every form of sample message shares. Each check raises a `Refusal`."""

import math
from datetime import UTC, datetime
from functools import cache
from importlib.resources import files

from wristflow.errors import Reason, Refusal
from wristflow.messages.limits import MAX_ID_BYTES

SIMULATED_PREFIX = "sim-"
"""What the id of a simulated device starts with."""

_TIME_FORMS = "send RFC 3339 with an offset, as 2026-03-02T09:00:00+01:00, or Unix seconds"


def quoted(value: object, most: int = 60) -> str:
    """A user's value, short and with no control characters, for an error's text."""
    text = repr(value)
    return text if len(text) <= most else f"{text[:most]}…"


def format_time(seconds: float) -> str:
    try:
        return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%SZ}"
    except (OverflowError, OSError, ValueError):
        return f"Unix time {seconds:g}"


def parse_time(value: object) -> float:
    """Unix seconds from RFC 3339, or from Unix seconds, milli-, micro- or nanoseconds."""
    if isinstance(value, str):
        return _parse_text(value)
    if isinstance(value, datetime):
        return _parse_text(value.isoformat())
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e20:
        raise Refusal(Reason.BAD_TIME, f"time is {quoted(value)}; {_TIME_FORMS}")
    # The units lie a thousandfold apart, so between 1973 and 5138 the size tells them apart.
    per_second = 1
    while value >= 10**11 * per_second:
        per_second *= 1_000
    return value / per_second


def _parse_text(text: str) -> float:
    try:
        moment = datetime.fromisoformat(text.strip().upper())
    except ValueError:
        moment = None
    if moment is not None and moment.tzinfo is not None:
        return moment.timestamp()
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if math.isfinite(number):
        return parse_time(number)
    fault = "cannot be read" if moment is None else "has no offset from UTC"
    raise Refusal(Reason.BAD_TIME, f"time {quoted(text)} {fault}; {_TIME_FORMS}")


def check_device_id(device_id: str) -> str:
    try:
        size = len(device_id.encode())
    except UnicodeEncodeError:
        raise Refusal(Reason.NOT_UTF8, "device_id is not valid text; send UTF-8") from None
    if not 0 < size <= MAX_ID_BYTES:
        raise Refusal(
            Reason.INVALID_MESSAGE,
            f"device_id has {size:,} bytes; send an id of 1 to {MAX_ID_BYTES} bytes",
        )
    return device_id


@cache
def _zones() -> frozenset[str]:
    # The package's list and not the system's, so that all workers accept the same names.
    return frozenset(files("tzdata").joinpath("zones").read_text(encoding="utf-8").split())


def is_timezone(name: str) -> bool:
    return name in _zones()


def check_timezone(name: str) -> str:
    if not is_timezone(name):
        raise Refusal(
            Reason.INVALID_MESSAGE,
            f"timezone {quoted(name)} is not known; give an IANA name such as Europe/Madrid",
        )
    return name
