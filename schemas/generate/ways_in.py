"""The servers and channels by which `ingest` and the bridges take samples from outside Kafka."""

import json

from schemas.generate.json_schema import Schema
from wristflow.cluster.settings import DEFAULT_PREFIX
from wristflow.ingest.openapi import openapi_document
from wristflow.ingest.tokens import encode_enrolment

PUSH, RADAR, ENROLMENT = "sensor-logger-push", "radar-acceleration", "enrolment"

SERVERS: Schema = {
    "ingest": {
        "host": "{address}",
        "protocol": "http",
        "description": "`wristflow ingest`. Its /openapi.json has the parameters and the replies.",
        "variables": {"address": {"description": "Its --host and --port."}},
        "security": [
            {"type": "http", "scheme": "bearer", "description": "From `wristflow enrol`."}
        ],
    },
    "mqtt": {
        "host": "{address}",
        "protocol": "mqtt",
        "protocolVersion": "5",
        "description": "Your broker, to which `wristflow bridge mqtt` subscribes.",
        "variables": {"address": {"description": "The host and port of --url."}},
    },
    "radar": {
        "host": "{address}",
        "protocol": "kafka",
        "description": "RADAR-base's Kafka, which `wristflow bridge radar` reads.",
        "variables": {"address": {"description": "The value of --source-brokers."}},
    },
}
_TOKENS = {
    "address": "{prefix}.tokens",
    "description": "Compacted, and for wristflow alone. A tombstone revokes a token, and the "
    "marker of a forgotten device revokes all that were enrolled before it.",
    "parameters": {"prefix": {"default": DEFAULT_PREFIX, "description": "As --prefix."}},
}


def channels(own_forms: list[str]) -> dict[str, tuple[str, Schema, list[str]]]:
    """By name: its server, its fields, and the names of its messages."""
    any_topic = {"address": "{topic}", "parameters": {"topic": {"description": "As --topic."}}}
    batches = "One message, an array, JSON lines or binary records. A `forget` is refused."
    return {
        "http-samples": ("ingest", {"address": "/v1/samples", "description": batches}, own_forms),
        "http-sensor-logger": (
            "ingest",
            {"address": "/v1/sensor-logger", "description": "The app's HTTP push."},
            [PUSH],
        ),
        "mqtt": ("mqtt", any_topic | {"description": f"At QoS 1. {batches}"}, [*own_forms, PUSH]),
        "radar": ("radar", any_topic | {"description": "A topic of acceleration."}, [RADAR]),
        "tokens": ("local", _TOKENS, [ENROLMENT, "forgotten"]),
    }


def messages() -> Schema:
    """Of other people's formats, only the fields that are read are described."""
    fields = [("time", "double"), ("x", "float"), ("y", "float"), ("z", "float")]
    record = {
        "type": "record",
        "name": "Acceleration",
        "fields": [{"name": name, "type": kind} for name, kind in fields],
    }
    return {
        ENROLMENT: {
            "title": "Enrolment",
            "summary": "Lets a token write one device. The key is `token:` and its SHA-256 in hex.",
            "payload": {
                "type": "object",
                "properties": {
                    "schema_version": {"const": 1},
                    "type": {"const": "enrolled"},
                    "device_id": {"type": "string"},
                    "timezone": {"type": ["string", "null"]},
                },
            },
            "examples": [{"payload": json.loads(encode_enrolment("w1", "Europe/Madrid"))}],
        },
        PUSH: {
            "title": "SensorLoggerPush",
            "summary": "Readings from the Sensor Logger app.",
            "payload": openapi_document()["components"]["schemas"]["Push"],
        },
        RADAR: {
            "title": "RadarAcceleration",
            "summary": "One sample, as Avro in Confluent's framing, keyed by an ObservationKey.",
            "description": "The writer's schema comes from the registry, and may have more fields.",
            "contentType": "application/octet-stream",
            "payload": {
                "schemaFormat": "application/vnd.apache.avro;version=1.9.0",
                "schema": record,
            },
        },
    }
