"""The AsyncAPI 3 document: topics, keys, headers and messages, as the service sees them."""

import struct
from importlib.metadata import version
from typing import Any

from pydantic import BaseModel

from schemas.generate import ways_in
from schemas.generate.catalogue import MESSAGES, TOPICS, Topic, name_of
from schemas.generate.examples import BINARY_EXAMPLE, examples_of
from schemas.generate.json_schema import Schema, schema_of
from wristflow.cluster.settings import DEFAULT_BROKERS, DEFAULT_PARTITIONS, DEFAULT_PREFIX, Cluster
from wristflow.cluster.topic_settings import topic_settings
from wristflow.messages.binary import HEADER, LAYOUT, ROW_BYTES
from wristflow.messages.dead_letters import DeadLetter
from wristflow.messages.limits import MAX_RECORD_BYTES
from wristflow.messages.results import Forgotten, Window
from wristflow.messages.samples import SampleMessage
from wristflow.runtime.headers import ARRIVED, ORIGIN, SILENT_SINCE

_BINARY = "binary-samples"
_TYPES = {"4s": "bytes", "B": "uint8", "H": "uint16", "I": "uint32", "d": "float64"}
_BINDING = {"bindingVersion": "0.5.0"}

_ABOUT = f"""\
Wearable accelerometer samples in, activity labels out.

A record's key is its device id in UTF-8. A device's home partition is the Java client's (murmur2
of the key); a record that lands elsewhere is forwarded there. A sample record holds at most
{MAX_RECORD_BYTES:,} bytes. Unknown fields are ignored, and subscribers should ignore them too.
"""
_SAMPLE_HEADERS = {
    ORIGIN: "Set by a worker on the copy that it forwards home: topic:partition:offset.",
    SILENT_SINCE: "Set by a worker on the close that it writes after a long silence.",
}
_RESULT_HEADERS: dict[type[BaseModel], dict[str, str]] = {
    Window: {ARRIVED: "When Kafka got the record that ended the window, in Unix ms."},
    Forgotten: {ARRIVED: "When Kafka got the `forget`, in Unix ms. A repeat has the same."},
}


def document() -> Schema:
    messages = {name: _message(model) for name, model in MESSAGES.items()}
    channels = {topic.name: _channel(topic) for topic in TOPICS}
    for name, (server, fields, names) in ways_in.channels(
        [*channels["samples"]["messages"]]
    ).items():
        channels[name] = fields | _links([server], names)
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "wristflow", "version": version("wristflow"), "description": _ABOUT},
        "defaultContentType": "application/json",
        "servers": {
            "local": {
                "host": DEFAULT_BROKERS,
                "protocol": "kafka",
                "description": "`wristflow broker`, or Docker Compose's listener for the host.",
            },
            "gateways": {
                "host": "{address}:9094",
                "protocol": "kafka-secure",
                "description": "Docker Compose's opt-in listener for other machines, with TLS.",
                "variables": {"address": {"description": "The value of GATEWAY_ADDRESS."}},
                "security": [{"type": "scramSha512"}],
            },
            **ways_in.SERVERS,
        },
        "channels": channels,
        "operations": dict(map(_operation, channels, channels.values())),
        "components": {"messages": messages | {_BINARY: _binary_message()} | ways_in.messages()},
    }


def _names_in(topic: Topic) -> list[str]:
    return [*map(name_of, topic.models), *([_BINARY] if topic.name == "samples" else [])]


def _links(servers: list[str], messages: list[str]) -> Schema:
    return {
        "servers": [{"$ref": f"#/servers/{name}"} for name in servers],
        "messages": {name: {"$ref": f"#/components/messages/{name}"} for name in messages},
    }


def _channel(topic: Topic) -> Schema:
    cluster = Cluster()
    settings = topic_settings(cluster)[cluster.topics.named(topic.name)]
    configuration = {
        "cleanup.policy": [settings["cleanup.policy"]],
        "retention.ms": int(settings["retention.ms"]),
        "max.message.bytes": int(settings["max.message.bytes"]),
    }
    return {
        "address": f"{{prefix}}.{topic.name}",
        "description": topic.description,
        "parameters": {"prefix": {"default": DEFAULT_PREFIX, "description": "As --prefix."}},
        **_links(["local", "gateways"], _names_in(topic)),
        "bindings": {
            "kafka": {"partitions": DEFAULT_PARTITIONS, "topicConfiguration": configuration}
            | _BINDING
        },
    }


def _operation(name: str, channel: Schema) -> tuple[str, Schema]:
    outgoing = any(topic.name == name and not topic.incoming for topic in TOPICS)
    action, place = "send" if outgoing else "receive", f"#/channels/{name}"
    return f"{action}-{name}", {
        "action": action,
        "channel": {"$ref": place},
        "messages": [{"$ref": f"{place}/messages/{each}"} for each in channel["messages"]],
    }


def _message(model: type[BaseModel]) -> Schema:
    payload = schema_of(model)
    headers = _SAMPLE_HEADERS if issubclass(model, SampleMessage) else {}
    key = "The refused record's key." if model is DeadLetter else "The device id."
    return {
        "title": payload["title"],
        "summary": payload["description"],
        **_envelope(key, _RESULT_HEADERS.get(model, headers)),
        "payload": payload,
        "examples": [{"name": name, "payload": each} for name, each in examples_of(model).items()],
    }


def _envelope(key: str, headers: dict[str, str]) -> Schema:
    envelope: Schema = {
        "bindings": {"kafka": {"key": {"type": "string", "description": key}} | _BINDING}
    }
    if headers:
        fields = {name: {"type": "string", "description": text} for name, text in headers.items()}
        envelope["headers"] = {"type": "object", "properties": fields}
    return envelope


def _binary_message() -> Schema:
    fields = _header_fields()
    table = "".join("| {offset} | {type} | `{name}` | {meaning} |\n".format(**f) for f in fields)
    description = (
        f"Little-endian, with no padding. A header of {HEADER.size} bytes:\n\n"
        f"| offset | type | field | meaning |\n| --- | --- | --- | --- |\n{table}\n"
        "Then the device id and the IANA time zone in UTF-8, and then one row of "
        f"{ROW_BYTES} bytes for each\n"
        "sample: x, y and z as int16. A value times `scale_g` is in g.\n"
    )
    return {
        "title": "BinarySamples",
        "summary": "The compact form of EvenSamples.",
        "description": description,
        "contentType": "application/octet-stream",
        **_envelope("The device id.", _SAMPLE_HEADERS),
        "payload": {"type": "string", "format": "binary"},
        "x-layout": {"byte_order": "little", "header": fields, "row": ["int16"] * 3},
        "x-example-hex": BINARY_EXAMPLE.hex(),
    }


def _header_fields() -> list[dict[str, Any]]:
    fields, offset = [], 0
    for name, code, meaning in LAYOUT:
        size = struct.calcsize(f"<{code}")
        fields.append(
            {"name": name, "offset": offset, "size": size, "type": _TYPES[code], "meaning": meaning}
        )
        offset += size
    return fields
