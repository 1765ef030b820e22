"""What senders put on the wire, made up; and a reader of what reached the samples topic."""

import http.client
import io
import json
import re
from collections import defaultdict
from dataclasses import dataclass
from urllib.parse import urlsplit

import fastavro
import numpy as np

from tests.support.kafka import consume
from tests.support.workers import wait_until
from wristflow.messages.decode import decode_sample
from wristflow.signal.chunks import Irregular

T0 = 1_772_442_000
NOW = T0 + 86_400.0
G = 9.80665
LATITUDE = "48.5216364"
LOCATION = {"name": "location", "time": T0 * 10**9, "values": {"latitude": float(LATITUDE)}}


def even(device="w1", time=T0, **more):
    message = {"device_id": device, "time": time, "rate_hz": 30}
    return message | {"x": [0.1, 0.2], "y": [0.0, 0.0], "z": [0.98, 1.01]} | more


def single(device="w1", time=T0, **more):
    return {"device_id": device, "time": time, "x": 0.1, "y": 0.0, "z": 1.0} | more


def reading(name, ms, x, y, z):
    return {"name": name, "time": (T0 * 1000 + ms) * 10**6, "values": {"z": z, "y": y, "x": x}}


def wrist(ms, scale=1.0):
    """A total of 0.1, -0.6, -1 g."""
    parts = {"acceleration": (0.1, 0, -0.2), "gravity": (0, -0.6, -0.8), "rotationRate": (7, 8, 9)}
    values = {
        name + axis: value * scale
        for name, vector in parts.items()
        for axis, value in zip("XYZ", vector, strict=True)
    }
    return {"name": "wrist motion", "time": (T0 * 1000 + ms) * 10**6, "values": values}


def push(*payload, device="phone-1", session="s1"):
    return {"messageId": 7, "sessionId": session, "deviceId": device, "payload": list(payload)}


def as_bytes(body):
    return body if isinstance(body, bytes) else json.dumps(body).encode()


def avro_record(name, **fields):
    listed = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "namespace": "org.radarcns", "fields": listed}


KEY = avro_record(
    "ObservationKey", projectId=["null", "string"], userId="string", sourceId="string"
)
TIMES = {"time": "double", "timeReceived": "double"}
AXES = dict.fromkeys("xyz", "float")
PHONE = avro_record("PhoneAcceleration", **TIMES, **AXES)
POLAR = avro_record(
    "PolarAcceleration", deviceName="string", **TIMES, **dict.fromkeys("xyz", "int")
)
PLACE = avro_record("PhoneRelativeLocation", **TIMES, latitude="double")


def framed(number, schema, **fields):
    stream = io.BytesIO()
    fastavro.schemaless_writer(stream, schema, {"timeReceived": 0.0} | fields)
    return b"\0" + number.to_bytes(4) + stream.getvalue()


def arrived(cluster):
    """The records of the samples topic by device, as the windower would read them."""
    records = defaultdict(list)
    for each in consume(cluster, cluster.topics.samples):
        record = decode_sample(each.key, each.value, each.timestamp / 1000)
        records[record.device_id].append(record)
    return records


def times_in(records):
    chunks = [each.body for each in records if isinstance(each.body, Irregular)]
    return np.concatenate([chunk.times for chunk in chunks] or [[]])


def all_that_is_kept(cluster, service):
    topics = (cluster.topics.samples, cluster.topics.dead_letters, cluster.topics.tokens)
    records = [each for topic in topics for each in consume(cluster, topic)]
    return repr([(each.key, each.value) for each in records]) + service.log


@dataclass
class Answer:
    status: int
    headers: http.client.HTTPMessage
    text: str

    @property
    def json(self):
        return json.loads(self.text)


def address_of(ingest):
    return wait_until(lambda: re.search(r"^Ingest: (\S+)/$", ingest.log, re.M), "its address")[1]


def ask(ingest, path, body=None, token=None, headers=None, tls=None):
    place = urlsplit(address_of(ingest)).netloc
    if tls:
        connection = http.client.HTTPSConnection(place, timeout=60, context=tls)
    else:
        connection = http.client.HTTPConnection(place, timeout=60)
    headers = (headers or {}) | ({"Authorization": token} if token else {})
    try:
        if body is None:
            connection.request("GET", path, headers=headers)
        else:
            connection.request("POST", path, as_bytes(body), headers)
        response = connection.getresponse()
        return Answer(response.status, response.headers, response.read().decode())
    finally:
        connection.close()
