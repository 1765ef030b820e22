"""Asks the workers to forget a device, and finds the markers that say they have."""

import time

from pydantic import ValidationError

from wristflow.cluster.consumer import RawRecord, TopicReader
from wristflow.cluster.producer import Delivery
from wristflow.cluster.settings import Cluster
from wristflow.messages.encode import encode_control
from wristflow.messages.results import Forgotten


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
    if not record.value or b'"forgotten"' not in record.value:
        return None
    try:
        return Forgotten.model_validate_json(record.value).device_id
    except ValidationError:
        return None


def _request(cluster: Cluster, device_id: str) -> None:
    with Delivery(cluster, cluster.topics.samples) as delivery:
        delivery.send(device_id.encode(), encode_control(device_id, "forget"))
