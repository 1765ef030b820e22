"""The OpenAPI document, generated from the routes and their models."""

from importlib.metadata import version
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from wristflow.dashboard.answers import Problem
from wristflow.dashboard.events import EVENTS
from wristflow.dashboard.questions import DeviceQuestion, StreamQuestion
from wristflow.dashboard.routes import CSV_ROUTES, EVENTS_PATH, JSON_ROUTES

Json = dict[str, Any]

_REFERENCE = "#/components/schemas/{model}"
_PROBLEMS = {
    "400": "A parameter is missing, unknown or out of range.",
    "401": "The dashboard has a token, and the request does not carry it.",
    "403": "The dashboard has no token, and the Host header is not loopback.",
    "404": "Nothing is held for this device or window.",
    "503": "The topics are not read yet, or all streams are taken. See Retry-After.",
}
_STREAM = """Server-sent events, each with one JSON object as its data.

| event | data | means |
| --- | --- | --- |
| `prediction` | Prediction | This result now wins its window. It may repeat. |
| `forgotten` | Forgotten | Drop all that you hold on this device. |
| `dead_letter` | Refusal | A record was refused. |
| `reset` | `{}` | You have missed events: load afresh. It also opens every stream. |
| `changed` | `{}` | Only with `events=changed`, at most once a second: ask again. |
"""


def document() -> Json:
    models: list[type[BaseModel]] = [Problem, *EVENTS.values()]
    models += [route.answer for route in JSON_ROUTES]
    _, schemas = models_json_schema(
        [(model, "serialization") for model in models], ref_template=_REFERENCE
    )
    paths = {
        route.path: _get(route.summary, route.question, "application/json", _refer(route.answer))
        for route in JSON_ROUTES
    }
    for export in CSV_ROUTES:
        paths[export.path] = _get(export.summary, DeviceQuestion, "text/csv", {"type": "string"})
    paths[EVENTS_PATH] = _get(
        "Live changes", StreamQuestion, "text/event-stream", {"type": "string"}
    )
    paths[EVENTS_PATH]["get"] |= {
        "description": _STREAM,
        "x-events": {name: _refer(model) for name, model in EVENTS.items()},
    }
    for path, item in paths.items():
        item["get"]["operationId"] = path.rpartition("/")[2].replace("-", "_").replace(".", "_")
    return {
        "openapi": "3.1.0",
        "info": {"title": "wristflow dashboard", "version": version("wristflow")},
        "security": [{}, {"token": []}],
        "paths": paths,
        "components": {
            "schemas": schemas["$defs"],
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _refer(model: type[BaseModel]) -> Json:
    return {"$ref": _REFERENCE.format(model=model.__name__)}


def _get(summary: str, question: type[BaseModel], media_type: str, schema: Json) -> Json:
    query = question.model_json_schema()
    parameters = [
        {"name": name, "in": "query", "required": name in query.get("required", ()), "schema": form}
        for name, form in query["properties"].items()
    ]
    responses = {"200": {"description": summary, "content": {media_type: {"schema": schema}}}}
    for status, meaning in _PROBLEMS.items():
        content = {"application/json": {"schema": _refer(Problem)}}
        responses[status] = {"description": meaning, "content": content}
    return {"get": {"summary": summary, "parameters": parameters, "responses": responses}}
