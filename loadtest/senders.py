"""The load's side of each way in: HTTP, MQTT and RADAR-base."""

import asyncio
import io
import json
import re
import shutil
import struct
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

import fastavro
import numpy as np
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from loadtest.fleet import HOUR, RECORD_S, ZONE, Keyed, key_of
from loadtest.rig import Rig
from loadtest.topics import fill
from wristflow.cluster.settings import Cluster
from wristflow.errors import WristflowError
from wristflow.ingest import tokens
from wristflow.localkafka.ports import HOST, free_ports

UPLOAD = 320
"""Ten seconds of an Empatica E4."""

_KEY = {"projectId": ["null", "string"], "userId": "string", "sourceId": "string"}
_VALUE = {"time": "double", "timeReceived": "double", "x": "float", "y": "float", "z": "float"}


def enrol(cluster: Cluster, devices: Iterable[int]) -> None:
    """Each device's token is its id."""
    names = (key_of(device).decode() for device in devices)
    records = ((tokens.key_of(name), tokens.encode_enrolment(name, ZONE)) for name in names)
    fill(cluster, cluster.topics.tokens, records)


class Poster:
    """Posts over kept connections, and opens another whenever all are busy.

    By hand, since a full HTTP client would cost more than the server that it measures.
    """

    _HEAD = b"POST /v1/samples HTTP/1.1\r\nHost: study\r\nAuthorization: Bearer %s\r\n"

    def __init__(self, port: int) -> None:
        self._port = port
        self._idle: list[tuple[asyncio.StreamReader, asyncio.StreamWriter]] = []

    async def post(self, key: bytes, value: bytes) -> None:
        idle = self._idle
        reader, writer = idle.pop(0) if idle else await asyncio.open_connection(HOST, self._port)
        writer.write(self._HEAD % key + b"Content-Length: %d\r\n\r\n%s" % (len(value), value))
        head = await reader.readuntil(b"\r\n\r\n")
        body = await reader.readexactly(int(re.findall(rb"Content-Length: (\d+)", head)[0]))
        idle.append((reader, writer))
        if not head.startswith(b"HTTP/1.1 200"):
            raise WristflowError(f"a request was refused: {body.decode()}")

    def close(self) -> None:
        for _, writer in self._idle:
            writer.close()


def start_mosquitto(rig: Rig) -> int:
    """Gives its port."""
    if not (program := shutil.which("mosquitto") or shutil.which("/usr/sbin/mosquitto")):
        raise WristflowError("this part runs the MQTT bridge; install Mosquitto")
    folder, [port] = rig.children.scratch(), free_ports(1)
    settings = f"listener {port} {HOST}\nallow_anonymous true\nmax_queued_messages 0\n"
    (folder / "conf").write_text(settings)
    rig.children.spawn([program, "-c", "conf"], folder / "log")
    return port


@contextmanager
def mqtt_client(port: int) -> Iterator[Client]:
    client = Client(CallbackAPIVersion.VERSION2)
    client.connect(HOST, port)
    client.loop_start()
    try:
        yield client
    finally:
        client.disconnect()
        client.loop_stop()


def _schema(name: str, fields: Mapping[str, object]) -> dict[str, object]:
    listed = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


def start_registry(rig: Rig) -> str:
    """Two files stand in for it, since the bridge asks for each schema only once."""
    folder, [port] = rig.children.scratch(), free_ports(1)
    (folder / "schemas/ids").mkdir(parents=True)
    schemas = _schema("ObservationKey", _KEY), _schema("EmpaticaE4Acceleration", _VALUE)
    for number, schema in enumerate(schemas, 1):
        (folder / f"schemas/ids/{number}").write_text(json.dumps({"schema": json.dumps(schema)}))
    command = [sys.executable, "-m", "http.server", "--bind", HOST, str(port)]
    rig.children.spawn(command, folder / "log")
    return f"http://{HOST}:{port}"


def radar_upload(device: int, turn: int) -> list[Keyed]:
    """One Avro record for each sample, shuffled, as RADAR's gateway writes them."""
    stream = io.BytesIO()
    fields = {"projectId": "load", "userId": key_of(device).decode(), "sourceId": "e4"}
    fastavro.schemaless_writer(stream, _schema("ObservationKey", _KEY), fields)
    key, pack = b"\0\0\0\0\1" + stream.getvalue(), struct.Struct("<ddfff").pack
    random = np.random.default_rng([device, turn])
    times = HOUR + turn * RECORD_S + random.permutation(UPLOAD) * RECORD_S / UPLOAD
    values = random.normal([0.1, -0.6, 0.79], 0.1, (UPLOAD, 3))
    rows = zip(times.tolist(), values.tolist(), strict=True)
    return [(key, b"\0\0\0\0\2" + pack(at, at, *row)) for at, row in rows]
