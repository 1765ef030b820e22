"""The headers that workers put on the records they write."""

from wristflow.runtime.batches import Headers

ORIGIN = "wristflow-origin"
"""`topic:partition:offset` of the record of which this is the copy on the home partition."""

SILENT_SINCE = "wristflow-silent-since"
"""On a `close` for silence: the device's last offset. It is void if a record came in between."""

ARRIVED = "wristflow-arrived"
"""On a final window: when Kafka got the record that ended it, in milliseconds since 1970."""


def _number(text: bytes | None) -> int | None:
    return int(text) if text and len(text) < 19 and text.isdigit() else None


def number_in(headers: Headers, name: str) -> int | None:
    for key, value in headers:
        if key == name:
            return _number(value)
    return None


def origin_header(topic: str, partition: int, offset: int) -> tuple[str, bytes]:
    return ORIGIN, f"{topic}:{partition}:{offset}".encode()


def origin_in(headers: Headers, topic: str, partitions: int) -> tuple[int, int] | None:
    """The partition and offset first sent to. A header copied from another topic says nothing."""
    for key, value in headers:
        if key == ORIGIN and value and value.count(b":") == 2:
            name, *numbers = value.split(b":")
            partition, offset = map(_number, numbers)
            if name != topic.encode() or partition is None or offset is None:
                return None
            return (partition, offset) if partition < partitions else None
    return None
