"""The servers and channels by which `ingest` and the bridges take samples from outside Kafka."""

from schemas.generate.json_schema import Schema
from wristflow.ingest.openapi import openapi_document

PUSH, RADAR = "sensor-logger-push", "radar-acceleration"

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
        "mqtt": ("mqtt", any_topic | {"description": batches}, [*own_forms, PUSH]),
        "radar": ("radar", any_topic | {"description": "A topic of acceleration."}, [RADAR]),
    }


def messages() -> Schema:
    """Other people's formats. Only the fields that are read are described."""
    fields = [("time", "double"), ("x", "float"), ("y", "float"), ("z", "float")]
    record = {
        "type": "record",
        "name": "Acceleration",
        "fields": [{"name": name, "type": kind} for name, kind in fields],
    }
    return {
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
