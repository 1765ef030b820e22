"""Makes, lists and revokes tokens, and says what to do with one."""

from wristflow.cluster.consumer import TopicReader
from wristflow.cluster.producer import Delivery
from wristflow.cluster.settings import Cluster
from wristflow.ingest.tokens import Enrolment, Tokens, encode_enrolment, key_of, new_token
from wristflow.messages.fields import check_device_id, check_timezone


def enrol(cluster: Cluster, device_id: str, timezone: str | None) -> str:
    """A new token. The device's earlier ones stay valid."""
    value = encode_enrolment(check_device_id(device_id), timezone and check_timezone(timezone))
    token = new_token()
    with Delivery(cluster, cluster.topics.tokens) as delivery:
        delivery.send(key_of(token), value)
    return token


def enrolments(cluster: Cluster, device_id: str | None = None) -> list[Enrolment]:
    tokens = Tokens()
    with TopicReader(cluster, cluster.topics.tokens, from_start=True) as reader:
        for record in reader.to_end():
            tokens.apply(record.key, record.value, round(record.time * 1000), record.headers)
    return tokens.valid(device_id)


def revoke(cluster: Cluster, device_id: str) -> int:
    """Revoke all the device's tokens, and give their number. Its data stays."""
    found = enrolments(cluster, device_id)
    with Delivery(cluster, cluster.topics.tokens) as delivery:
        for enrolment in found:
            delivery.send(enrolment.key, None)
    return len(found)


def steps_for_a_phone(address: str, token: str) -> list[str]:
    """`address` is ingest's, as the phone reaches it."""
    return [
        "In the Sensor Logger app:",
        "  1. Open Settings, then Data Streaming, and enable HTTP Push.",
        f"  2. Push URL:    {address.rstrip('/')}/v1/sensor-logger",
        "     With no watch, add ?sensor=phone to it.",
        f"  3. Auth header: {token}",
        "  4. Tap the test button; it should report 200.",
        "  5. Switch on the watch's Wrist Motion (with no watch: Accelerometer and Gravity),",
        "     and start recording.",
    ]
