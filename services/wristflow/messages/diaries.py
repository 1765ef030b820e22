"""A record of the diaries topic: an entry of a wearer's diary, or the marker that erases it."""

import re
from codecs import BOM_UTF8
from datetime import UTC, datetime, timedelta
from typing import Annotated, Self

from pydantic import AfterValidator, AwareDatetime, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails, from_json

from wristflow.errors import Reason, Refusal
from wristflow.messages.fields import check_device_id, quoted
from wristflow.messages.limits import EARLIEST_TIME
from wristflow.messages.results import Forgotten, Message

MAX_ENTRY_BYTES = 10_000
MAX_LABEL_CHARS = 100
MAX_LABELLED_DAYS = 366

_EARLIEST = datetime.fromtimestamp(EARLIEST_TIME, UTC)
_LATEST = datetime(2100, 1, 1, tzinfo=UTC)
_JOINERS = dict.fromkeys((0x200C, 0x200D))  # Unprintable, but part of Persian words and of emoji.
_TIME_FORM = "send RFC 3339 with an offset, as 2026-03-02T09:00:00+01:00"


def _plausible(moment: datetime) -> datetime:
    if not _EARLIEST <= moment <= _LATEST:
        raise ValueError(f"the year is {moment.year}; send a time from 2000 to 2099")
    return moment


def _plain_text(label: str) -> str:
    label = " ".join(label.split())
    if not label:
        raise ValueError("it is blank; send a name, or null to clear the span")
    if not label.translate(_JOINERS).isprintable():
        raise ValueError(f"{quoted(label)} has control characters; send plain text")
    return label


EntryTime = Annotated[AwareDatetime, AfterValidator(_plausible)]
Label = Annotated[str, Field(min_length=1, max_length=MAX_LABEL_CHARS), AfterValidator(_plain_text)]


class DiaryEntry(Message):
    """What a wearer did in [start, end). A later entry wins where two overlap."""

    device_id: Annotated[str, AfterValidator(check_device_id)]
    start: EntryTime
    end: EntryTime
    label: Label | None = Field(description="null clears the span.")

    @model_validator(mode="after")
    def _spans_a_plausible_time(self) -> Self:
        # In UTC, since two times of one zone are subtracted as a wall clock shows them.
        length = self.end.astimezone(UTC) - self.start.astimezone(UTC)
        if length <= timedelta():
            raise ValueError("end is not after start; send the earlier time as start")
        if self.label is not None and length > timedelta(MAX_LABELLED_DAYS):
            raise ValueError(
                f"it spans {length.days:,} days, over the limit of {MAX_LABELLED_DAYS}; "
                "check the years"
            )
        return self


def decode_diary(key: bytes | None, value: bytes | None) -> DiaryEntry | Forgotten:
    """Anything else raises a `Refusal` that says what to send instead."""
    message = diary_message(_fields_of(value))
    if key and key != message.device_id.encode():
        raise Refusal(
            Reason.KEY_MISMATCH,
            f"the key is {quoted(key.decode(errors='replace'))} but device_id is "
            f"{quoted(message.device_id)}; use the device id, in UTF-8, as the key",
        )
    return message


def diary_message(fields: dict[str, object]) -> DiaryEntry | Forgotten:
    """The same, from fields that are parsed already."""
    try:
        if fields.get("type") == "forgotten":
            return Forgotten.model_validate(fields)
        return DiaryEntry.model_validate(fields)
    except ValidationError as error:
        raise _refusal(error.errors()[0]) from None


def _fields_of(value: bytes | None) -> dict[str, object]:
    if not value:
        raise Refusal(Reason.EMPTY, "the record has no value; send a diary entry as JSON")
    if len(value) > MAX_ENTRY_BYTES:
        raise Refusal(
            Reason.TOO_LARGE,
            f"the record has {len(value):,} bytes; send one entry of at most {MAX_ENTRY_BYTES:,}",
        )
    try:
        fields = from_json(value.removeprefix(BOM_UTF8).decode())
    except UnicodeDecodeError:
        raise Refusal(Reason.NOT_UTF8, "the value is not UTF-8; send JSON in UTF-8") from None
    except ValueError as error:
        raise Refusal(
            Reason.NOT_JSON, f"the value is not JSON ({error}); send one entry per record"
        ) from None
    if not isinstance(fields, dict):
        raise Refusal(
            Reason.INVALID_MESSAGE, "the value is JSON but no object; send one entry per record"
        )
    return fields


def _refusal(error: ErrorDetails) -> Refusal:
    name = str(error["loc"][0]) if error["loc"] else ""
    found = f"{name} is {quoted(error['input'])}"
    if name == "schema_version":
        return Refusal(Reason.UNSUPPORTED_VERSION, f"{found}; send 1")
    if error["type"] == "missing":
        return Refusal(
            Reason.INVALID_MESSAGE, f"{name} is missing; an entry has device_id, start, end, label"
        )
    is_time = name in ("start", "end")
    if error["type"] == "value_error":
        detail = f"{name}: {error['ctx']['error']}".removeprefix(": ")
    else:
        advice = re.sub(r"^\w+ should", "it should", error["msg"])
        detail = f"{found}; {_TIME_FORM if is_time else advice}"
    return Refusal(Reason.BAD_TIME if is_time else Reason.INVALID_MESSAGE, detail)
