"""A Kafka record of the samples topic to a `Record`, or to a `Refusal` that says why not."""

from wristflow.errors import Reason, Refusal
from wristflow.messages.binary import MAGIC, decode_binary
from wristflow.messages.fields import quoted
from wristflow.messages.json_forms import decode_json
from wristflow.messages.limits import MAX_RECORD_BYTES
from wristflow.messages.plain_json import decode_plain
from wristflow.messages.plausibility import check_times, check_values
from wristflow.messages.records import Record


def decode_sample(key: bytes | None, value: bytes | None, received_at: float | None) -> Record:
    """`received_at` is the record's Kafka timestamp in seconds; no clock is read here."""
    if not value:
        raise Refusal(Reason.EMPTY, "the record has no value; send a JSON object or binary samples")
    if len(value) > MAX_RECORD_BYTES:
        raise Refusal(
            Reason.TOO_LARGE,
            f"the record has {len(value):,} bytes; split it into records of at most "
            f"{MAX_RECORD_BYTES:,}",
        )
    if value.startswith(MAGIC):
        record, unit = decode_binary(value), "g"
    else:
        record, unit = decode_plain(value) or decode_json(value)
    if key and key != record.device_id.encode():
        raise Refusal(
            Reason.KEY_MISMATCH,
            f"the key is {quoted(key.decode(errors='replace'))} but device_id is "
            f"{quoted(record.device_id)}; use the device id, in UTF-8, as the key",
        )
    if not isinstance(record.body, str):
        check_times(record.body, received_at)
        check_values(record.body, unit)
    return record
