"""Asks the workers to forget a device, and finds the markers that say they have."""

import logging
import time
from collections.abc import Callable

from wristflow.cluster.consumer import RawRecord, TopicReader
from wristflow.cluster.producer import Delivery, DeliveryError
from wristflow.cluster.settings import Cluster
from wristflow.cluster.topics import optional_topics
from wristflow.errors import Refusal
from wristflow.messages.encode import encode_control
from wristflow.messages.results import Forgotten
from wristflow.results.decoding import decode_prediction

log = logging.getLogger(__name__)


def forget_device(cluster: Cluster, device_id: str, wait_s: float) -> bool:
    """Send the request. True if its marker reached the predictions within `wait_s`."""
    if not wait_s:
        _request(cluster, device_id)
        return False
    with TopicReader(cluster, cluster.topics.predictions) as reader:
        _request(cluster, device_id)
        deadline = time.monotonic() + wait_s
        while time.monotonic() < deadline:
            if device_id in map(forgotten_in, reader.poll(0.2)):
                return True
    return False


def forgotten_in(record: RawRecord) -> str | None:
    """The device of which this record of the predictions is the marker, if it is one."""
    return marked_in(record.value, decode_prediction)


def marked_in(value: bytes | None, decode: Callable[[bytes], object]) -> str | None:
    """The same for any topic's value, given its decoder. It is quick on other records."""
    if not value or b'"forgotten"' not in value:
        return None
    try:
        message = decode(value)
    except Refusal:
        return None
    return message.device_id if isinstance(message, Forgotten) else None


def _request(cluster: Cluster, device_id: str) -> None:
    with Delivery(cluster, cluster.topics.samples) as delivery:
        _revoke_tokens(cluster, device_id)  # First, so that a phone cannot follow the request.
        delivery.send(device_id.encode(), encode_control(device_id, "forget"))


def _revoke_tokens(cluster: Cluster, device_id: str) -> None:
    """The windower does so too, but none may be running."""
    if cluster.topics.tokens not in optional_topics(cluster):
        return
    marker = Forgotten(type="forgotten", device_id=device_id)
    try:
        with Delivery(cluster, cluster.topics.tokens) as delivery:
            delivery.send(device_id.encode(), marker.encode())
    except DeliveryError as error:
        log.warning("its tokens hold until a windower reads the request: %s", error)
