"""`wristflow bridge mqtt`: a persistent session, acknowledged only once Kafka has the data."""

import asyncio
import hashlib
import logging
import queue
import ssl
import sys
import threading
import time
import traceback
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from wristflow.errors import Reason, Refusal, WristflowError
from wristflow.ingest import metrics
from wristflow.ingest.limits import MAX_BODY_BYTES
from wristflow.ingest.link import KafkaLink
from wristflow.ingest.outage import Outage
from wristflow.ingest.pushes import Pushes
from wristflow.ingest.refusals import Refusals
from wristflow.ingest.senders import bodies, native
from wristflow.ingest.senders.sensor_logger import Sensor, is_push
from wristflow.ingest.senders.translation import Accepted, Refused, Translation
from wristflow.messages.dead_letters import DeadLetter
from wristflow.messages.fields import quoted

log = logging.getLogger(__name__)

_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_SESSION_EXPIRY_S = 14 * 86_400
_KEEPALIVE_S = 30
_UNACKNOWLEDGED = 1_000
"""What the broker may send ahead. Mosquitto's own default, 20, would keep batches tiny."""

_HELD_BYTES = 4 * MAX_BODY_BYTES
_BATCH_MESSAGES = _UNACKNOWLEDGED // 2
_BATCH_S = 1.0
_PAUSE_S = 0.05
"""A batch ends at a pause this long."""

_PASSING_REFUSALS = (
    "Server unavailable",
    "Server busy",
    "Quota exceeded",
    "Connection rate exceeded",
)


@dataclass(frozen=True, slots=True)
class MqttSettings:
    """The flags of `wristflow bridge mqtt`, which also explain them."""

    url: str = field(repr=False)
    topics: list[str]
    client_id: str
    sensor: Sensor = "watch"
    timezone: str | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    """Only if it differs from the system's."""


def client_id_for(prefix: str, topics: list[str], sensor: str) -> str:
    """The same at each start, since it names the session; and another for other topics."""
    digest = hashlib.sha256("\0".join([prefix, sensor, *sorted(topics)]).encode()).hexdigest()
    return f"wristflow{digest[:14]}"  # Every broker must take 23 letters and digits.


class _Received(NamedTuple):
    payload: bytes
    packet_id: int
    qos: int
    connection: int


class MqttSession:
    """The paho client, whose callbacks run in its own thread."""

    def __init__(self, settings: MqttSettings) -> None:
        self._settings = settings
        self._received: queue.SimpleQueue[_Received] = queue.SimpleQueue()
        self._room = threading.Condition()
        self._held_bytes = 0
        self._connection = 0
        self._failure: WristflowError | None = None
        self._client = self._make_client()
        self.outage = Outage("mqtt", "mqtt", f"the MQTT broker at {self._address}")

    def start(self) -> None:
        self._client.loop_start()

    def stop(self) -> None:
        self._client.on_disconnect = None
        self._client.disconnect()

    async def next_batch(self) -> list[_Received]:
        batch: list[_Received] = []
        deadline = 0.0
        while not batch or (len(batch) < _BATCH_MESSAGES and time.monotonic() < deadline):
            if self._failure:
                raise self._failure
            if self._received.empty():
                await asyncio.sleep(_PAUSE_S)
                if batch and self._received.empty():
                    break
            with suppress(queue.Empty):
                batch.append(self._received.get_nowait())
                deadline = deadline or time.monotonic() + _BATCH_S
        return batch

    def acknowledge(self, batch: list[_Received]) -> None:
        for message in batch:
            # After a reconnection the broker sends it again, and may have reused its number.
            if message.connection == self._connection:
                self._client.ack(message.packet_id, message.qos)
        with self._room:
            self._held_bytes -= sum(map(_size_of, batch))
            self._room.notify()

    def _make_client(self) -> Client:
        settings = self._settings
        try:
            url = urlsplit(settings.url)
            host, port = url.hostname or "", url.port or _PORTS[url.scheme]
            host.encode("idna")
        except (ValueError, KeyError):
            host = ""
        if not host or url.scheme not in _PORTS:
            raise WristflowError(
                "--url must be mqtt://HOST:PORT, or the same with mqtts, ws or wss"
            )
        self._address = f"{host}:{port}"
        client = Client(
            CallbackAPIVersion.VERSION2,
            settings.client_id,
            protocol=MQTTProtocolVersion.MQTTv5,
            transport="websockets" if url.scheme.startswith("ws") else "tcp",
            manual_ack=True,
        )
        client.ws_set_options(url.path or "/mqtt")
        if url.scheme in ("mqtts", "wss"):
            client.tls_set_context(settings.tls or ssl.create_default_context())
        elif settings.tls:
            raise WristflowError(
                f"{url.scheme}:// would ignore the TLS files; use mqtts:// or wss://"
            )
        username = settings.username or unquote(url.username or "")
        password = settings.password or unquote(url.password or "")
        if password and not username:
            raise WristflowError("an MQTT password needs its user; pass --mqtt-username")
        if username:
            client.username_pw_set(username, password or None)
        for topic in settings.topics:
            try:
                client.subscribe(topic)  # With no connection yet, this only checks it.
            except ValueError:
                raise WristflowError(
                    f"{quoted(topic)} is no MQTT topic filter; + stands for one whole level, "
                    "and # for all that follow"
                ) from None
        client.on_connect, client.on_connect_fail = self._on_connect, self._on_connect_fail
        client.on_subscribe, client.on_message = self._on_subscribe, self._on_message
        client.on_disconnect = self._on_disconnect
        client.reconnect_delay_set(1, 5)
        session: Any = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        session.SessionExpiryInterval, session.ReceiveMaximum = _SESSION_EXPIRY_S, _UNACKNOWLEDGED
        client.connect_async(host, port, _KEEPALIVE_S, clean_start=False, properties=session)
        return client

    def _on_connect(self, client: Client, _: Any, flags: Any, answer: Any, *__: Any) -> None:
        if str(answer) in _PASSING_REFUSALS:
            self.outage.begin(answer)
        elif answer.is_failure:
            self._fail(
                f"refuses the bridge ({answer}); check --mqtt-username and its password, "
                "and that it speaks MQTT 5"
            )
        else:
            if self._connection and not flags.session_present:
                log.warning(
                    "the MQTT broker has lost our session, and any messages that waited in it; "
                    "turn its persistence on"
                )
            self._connection += 1
            options = SubscribeOptions(
                qos=1, retainHandling=SubscribeOptions.RETAIN_SEND_IF_NEW_SUB
            )
            client.subscribe([(topic, options) for topic in self._settings.topics])

    def _on_subscribe(self, _: Client, __: Any, ___: int, answers: list[Any], *____: Any) -> None:
        for topic, answer in zip(self._settings.topics, answers, strict=False):
            if answer.is_failure:
                return self._fail(f"refuses the topic {quoted(topic)} ({answer}); check its ACL")
            if answer.value == 0:
                log.warning("%s is granted at QoS 0, so a crash loses messages", quoted(topic))
        self.outage.end()
        log.info("subscribed as client %s", self._settings.client_id)
        return None

    def _on_connect_fail(self, *_: Any) -> None:
        error = sys.exception()  # paho calls this while it handles the error, and passes nothing.
        if isinstance(error, ssl.SSLCertVerificationError):
            self._fail(f"is not trusted ({error.verify_message}); check --mqtt-ca and the host")
        else:
            self.outage.begin(error)

    def _on_disconnect(self, _: Client, __: Any, ___: Any, reason: Any, *____: Any) -> None:
        if not self._failure:
            self.outage.begin(
                f"the connection ended ({reason}); if this goes on, check the port and scheme, "
                "and that no other bridge has this --client-id"
            )

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        # One byte too many is enough for the refusal.
        payload = bytes(message.payload[: MAX_BODY_BYTES + 1])
        received = _Received(payload, message.mid, message.qos, self._connection)
        with self._room:
            # Nothing else holds back QoS 0. While we do not read, the broker queues.
            self._room.wait_for(lambda: self._held_bytes < _HELD_BYTES)
            self._held_bytes += _size_of(received)
        self._received.put(received)

    def _fail(self, what: str) -> None:
        self._failure = WristflowError(f"the MQTT broker at {self._address} {what}")


def _size_of(message: _Received) -> int:
    return len(message.payload) + 200


class MqttBridge:
    def __init__(self, link: KafkaLink, settings: MqttSettings) -> None:
        self._link = link
        self._settings = settings
        self._session = MqttSession(settings)
        self._refusals = Refusals(link.via)
        self._pushes = Pushes()

    def readiness(self) -> str | None:
        return self._link.outage.problem or self._session.outage.problem

    async def run(self) -> None:
        native.warm_up()
        self._session.start()
        try:
            while True:
                batch = await self._session.next_batch()
                metrics.RECEIVED.labels(self._link.via).inc(len(batch))
                await self._link.connected()  # The enrolled zones are known from then on.
                await self._forward(batch)
                self._session.acknowledge(batch)
        finally:
            self._session.stop()

    async def _forward(self, batch: list[_Received]) -> None:
        messages: list[Accepted] = []
        letters: list[DeadLetter] = []
        unpacked_bytes = 0
        for received in batch:
            try:
                body = bodies.unpacked(received.payload)
                unpacked_bytes += len(body)
                translation = self._translate(body)
            except Refusal as refusal:
                translation = Translation(refused=[Refused(None, None, refusal)])
            except Exception as error:
                # It would come again at each restart, and hold up all behind it for good.
                where = traceback.extract_tb(error.__traceback__)[-1]
                bug = f"{type(error).__name__} in {where.name}, line {where.lineno}"
                log.error("a message hit a bug: %s", bug)
                fault = Refusal(Reason.INTERNAL_ERROR, bug)
                translation = Translation(refused=[Refused(None, None, fault)])
            messages += translation.accepted
            letters += self._refusals.of_body(translation.refused)
            if unpacked_bytes > MAX_BODY_BYTES or received is batch[-1]:
                await self._link.deliver(messages, letters)
                messages, letters, unpacked_bytes = [], [], 0

    def _translate(self, body: bytes) -> Translation:
        if is_push(body):
            return self._pushes.translate(body, self._settings.sensor, time.time(), self._zone_of)
        return native.translate(body, time.time(), timezone_of=self._zone_of)

    def _zone_of(self, device_id: str) -> str | None:
        return self._link.tokens.timezone_of(device_id) or self._settings.timezone
