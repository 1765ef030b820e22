"""A sender for each way in. Each sends in order, and sends again until it is acknowledged."""

import contextlib
import http.client
import queue
import random
import threading
import time

from kafka import KafkaProducer
from kafka.errors import KafkaTimeoutError
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.ingest.senders import PHONE
from tests.support.workers import wait_until
from wristflow.cluster.partitioning import home_partition
from wristflow.errors import Refusal
from wristflow.ingest.enrolling import enrol
from wristflow.messages.decode import decode_sample

MQTT_TOPIC = "study"


class ByKafka:
    def __init__(self, cluster):
        self._cluster, self.astray = cluster, set()
        self._producer = KafkaProducer(
            **cluster.client_settings(),
            acks="all",
            delivery_timeout_ms=600_000,
            max_block_ms=600_000,
            request_timeout_ms=5_000,
            reconnect_backoff_max_ms=500,
        )
        self._failures = []

    def send(self, key, value):
        count = self._cluster.partitions
        partition = (home_partition(key, count) + (key.decode() in self.astray)) % count
        self._produce(self._cluster.topics.samples, key, value, partition)

    def _produce(self, topic, key, value, partition=None):
        sent = self._producer.send(topic, value, key, partition=partition)
        sent.add_errback(self._failures.append)

    def flush(self):
        self._producer.flush()
        assert not self._failures, self._failures[:3]

    def close(self):
        with contextlib.suppress(KafkaTimeoutError):
            self._producer.close(timeout=5)


class ByRadar(ByKafka):
    """A record becomes an upload, shuffled as RADAR's gateway does. It has no `close`."""

    def __init__(self, cluster, topic, registry):
        super().__init__(cluster)
        self._topic, self._registry, self._luck = topic, registry, random.Random(0)

    def send(self, key, value):
        key = self._registry.key(key.decode().split(":")[1])
        try:
            body = decode_sample(None, value, None).body
        except Refusal:
            self._produce(self._topic, key, self._registry.value(PHONE, time=0, x=0, y=0, z=1)[:-2])
            return
        if not isinstance(body, str):
            rows = list(zip(body.times.tolist(), body.values.tolist(), strict=True))
            for at, (x, y, z) in self._luck.sample(rows, len(rows)):
                self._produce(self._topic, key, self._registry.value(PHONE, time=at, x=x, y=y, z=z))


class ByHttp:
    """Each device has a token, and posts to any ingest, as through a load balancer."""

    def __init__(self, cluster, ports, devices):
        self._ports, self._luck = ports, random.Random(0)
        self._tokens = {device.encode(): enrol(cluster, device, None) for device in devices}
        self._waiting, self._failures, self._is_open = queue.Queue(), [], True
        threading.Thread(target=self._run, daemon=True).start()

    def send(self, key, value):
        self._waiting.put((key, value))

    def _run(self):
        for key, value in iter(self._waiting.get, None):
            while self._is_open and (status := self._post(key, value)) in (None, 401, 429, 503):
                time.sleep(0.05)
            if self._is_open and status not in (200, 400):
                self._failures.append(status)
            self._waiting.task_done()

    def _post(self, key, value):
        connection = http.client.HTTPConnection("127.0.0.1", self._luck.choice(self._ports), 15)
        with (
            contextlib.closing(connection),
            contextlib.suppress(OSError, http.client.HTTPException),
        ):
            connection.request("POST", "/v1/samples", value, {"Authorization": self._tokens[key]})
            return connection.getresponse().status

    def flush(self):
        wait_until(lambda: not self._waiting.unfinished_tasks, "ingest to take every request")
        assert not self._failures, f"ingest answered {self._failures[:3]}"

    def close(self):
        self._is_open = False
        self._waiting.put(None)


class ByMqtt:
    """At QoS 1. The client keeps what Mosquitto has not acknowledged, and reconnects."""

    def __init__(self, port):
        self._client, self._unacknowledged = Client(CallbackAPIVersion.VERSION2), []
        self._client.on_publish = lambda *_: self._unacknowledged.pop()
        self._client.reconnect_delay_set(1, 1)
        self._client.connect("127.0.0.1", port)
        self._client.loop_start()

    def send(self, key, value):
        self._unacknowledged.append(key)
        self._client.publish(MQTT_TOPIC, value, qos=1)

    def flush(self):
        wait_until(lambda: not self._unacknowledged, "Mosquitto to take every message")

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()
