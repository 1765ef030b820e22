"""Ingest's OpenAPI document. The messages' schemas come from the models that check them."""

from functools import cache
from importlib.metadata import version
from typing import Any

from pydantic.json_schema import models_json_schema

from wristflow.ingest import limits
from wristflow.messages.samples import SAMPLE_MODELS

Json = dict[str, Any]

_REFUSALS = {
    "400": "Some or all of it is refused. Good messages beside the bad ones are kept.",
    "401": "The token is missing, unknown or revoked.",
    "403": "Another device's data, a `forget`, or with no token a foreign Host or any Origin.",
    "408": f"The body broke off, or took over {limits.BODY_TIMEOUT_S:g} s.",
    "413": (
        f"Over {limits.MAX_BODY_BYTES:,} bytes, {limits.MAX_UNPACKED_BYTES:,} unpacked, or "
        f"{limits.MAX_MESSAGES:,} messages; or one message is too large for a Kafka record."
    ),
    "415": "A Content-Encoding other than gzip.",
}
_DELAYS = {
    "429": "The token is over its rate. Nothing was kept.",
    "503": "Kafka has not confirmed the data. Send it all again; repeats are dropped.",
}
_TEXT, _NUMBER = {"type": "string"}, {"type": "integer"}
_ANSWER = {
    "type": "object",
    "properties": {
        "reason": _TEXT | {"description": "A short fixed code, of the first fault."},
        "detail": _TEXT | {"description": "What is wrong, and what to send instead."},
        "accepted": _NUMBER | {"description": "Messages that Kafka has. A push is one."},
        "refused": {
            "type": "array",
            "items": {
                "type": "object",
                "required": ["index", "reason", "detail"],
                "properties": {
                    "index": {
                        "type": ["integer", "null"],
                        "description": "From 0, in the batch or payload; null for the whole body.",
                    },
                    "reason": _TEXT,
                    "detail": _TEXT,
                },
            },
        },
    },
}
_PUSH = {
    "type": "object",
    "required": ["payload"],
    "properties": {
        "deviceId": _TEXT | {"description": "The device's id, unless a token names it."},
        "sessionId": _TEXT,
        "payload": {
            "type": "array",
            "items": {
                "type": "object",
                "required": ["name"],
                "properties": {
                    "name": _TEXT | {"examples": ["wrist motion"]},
                    "time": _NUMBER | {"description": "Nanoseconds since 1970."},
                    "values": {"description": "By axis. Only acceleration and gravity are read."},
                },
            },
        },
    },
}


def _reference(name: str) -> Json:
    return {"$ref": f"#/components/schemas/{name}"}


def _query(name: str, description: str, **schema: object) -> Json:
    return {"name": name, "in": "query", "description": description, "schema": _TEXT | schema}


def _post(name: str, summary: str, content: Json, parameters: list[Json], **more: Json) -> Json:
    answer = {"content": {"application/json": {"schema": _reference("Answer")}}}
    retry = {"headers": {"Retry-After": {"description": "Seconds.", "schema": _NUMBER}}}
    responses: Json = {"200": {"description": "Kafka has it all."} | answer}
    responses |= {status: {"description": text} | answer for status, text in _REFUSALS.items()}
    responses |= {
        status: {"description": text} | answer | retry for status, text in _DELAYS.items()
    }
    zone = _query(
        "timezone", "An IANA name for data that has none. Default: the device's, or --timezone."
    )
    operation = {
        "operationId": name,
        "summary": summary,
        "security": [{"token": []}, {}],
        "parameters": [*parameters, zone],
        "requestBody": {"required": True, "description": "Gzipped or not.", "content": content},
        "responses": dict(sorted((responses | more).items())),
    }
    return {"post": operation}


def _get(name: str, summary: str, **statuses: str) -> Json:
    responses = {status: {"description": text} for status, text in statuses.items()}
    return {"get": {"operationId": name, "summary": summary, "responses": responses}}


@cache
def openapi_document() -> Json:
    _, models = models_json_schema(
        [(model, "validation") for model in SAMPLE_MODELS],
        ref_template="#/components/schemas/{model}",
    )
    message = {
        "description": "With a token, device_id may be left out. `forget` is refused.",
        "anyOf": [_reference(model.__name__) for model in SAMPLE_MODELS],
    }
    batch = {"type": "array", "items": _reference("Message"), "maxItems": limits.MAX_MESSAGES}
    forms = {
        "application/json": {"schema": {"anyOf": [_reference("Message"), batch]}},
        "application/x-ndjson": {"schema": _TEXT | {"description": "A message on each line."}},
        "application/octet-stream": {"schema": {"description": "Binary records, end to end."}},
    }
    sensor = _query("sensor", "Whose readings to take.", enum=["watch", "phone"], default="watch")
    advice = {
        "description": "What the wearer must switch on or set. The app shows it.",
        "content": {"text/plain": {"schema": _TEXT}},
    }
    return {
        "openapi": "3.1.0",
        "info": {"title": "wristflow ingest", "version": version("wristflow")},
        "paths": {
            "/v1/samples": _post("postSamples", "Samples in wristflow's own forms", forms, []),
            "/v1/sensor-logger": _post(
                "postPush",
                "A push of the Sensor Logger app",
                {"application/json": {"schema": _reference("Push")}},
                [sensor],
                **{"499": advice},
            ),
            "/healthz": _get("health", "Whether the process answers", **{"200": "It does."}),
            "/readyz": _get(
                "readiness", "Whether data is taken", **{"200": "It is.", "503": "Kafka is away."}
            ),
            "/metrics": _get(
                "metrics",
                "For Prometheus",
                **{"200": "The metrics.", "403": "Tokens are needed here; use --metrics-port."},
            ),
            "/openapi.json": _get("openapi", "This document", **{"200": "The document."}),
        },
        "components": {
            "schemas": models["$defs"] | {"Message": message, "Push": _PUSH, "Answer": _ANSWER},
            "securitySchemes": {
                "token": {
                    "type": "http",
                    "scheme": "bearer",
                    "description": "From `wristflow enrol`. `Bearer` may be left out.",
                }
            },
        },
    }
