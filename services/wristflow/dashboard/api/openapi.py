"""The OpenAPI document, generated from the routes and their models."""

from importlib.metadata import version
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from wristflow.dashboard.api.events import EVENTS
from wristflow.dashboard.api.queries import StreamQuery
from wristflow.dashboard.api.responses import ErrorResponse
from wristflow.dashboard.api.routes import CSV_ROUTES, DIARY_PATH, EVENTS_PATH, JSON_ROUTES
from wristflow.messages.diaries import DiaryEntry

Json = dict[str, Any]

_REFERENCE = "#/components/schemas/{model}"
_PROBLEMS = {
    "400": "A parameter is missing, unknown or out of range.",
    "401": "The dashboard has a token, and the request does not carry it.",
    "403": "The dashboard has no token, and the Host header is not loopback.",
    "404": "Nothing is held for this device or window.",
    "503": "The topics are not read yet, the database is away, or all streams are taken.",
}
_STREAM = """Server-sent events, each with one JSON object as its data.

| event | data | means |
| --- | --- | --- |
| `prediction` | Prediction | This result now stands. It may repeat, or correct a final. |
| `forgotten` | Forgotten | Drop all that you hold on this device. |
| `dead_letter` | DeadLetterSummary | A record was refused. |
| `reset` | `{}` | You have missed events: load afresh. It also opens every stream. |
| `changed` | `{}` | Only with `events=changed`, at most once a second: ask again. |
"""


def document() -> Json:
    models: list[type[BaseModel]] = [ErrorResponse, DiaryEntry, *EVENTS.values()]
    models += [route.response for route in JSON_ROUTES]
    _, schemas = models_json_schema(
        [(model, "serialization") for model in models], ref_template=_REFERENCE
    )
    paths = {
        route.path: _get(route.summary, route.query, "application/json", _refer(route.response))
        for route in JSON_ROUTES
    }
    for export in CSV_ROUTES:
        paths[export.path] = _get(export.summary, export.query, "text/csv", {"type": "string"})
    paths[EVENTS_PATH] = _get("Live changes", StreamQuery, "text/event-stream", {"type": "string"})
    paths[EVENTS_PATH]["get"] |= {
        "description": _STREAM,
        "x-events": {name: _refer(model) for name, model in EVENTS.items()},
    }
    for path, item in paths.items():
        item["get"]["operationId"] = path.rpartition("/")[2].replace("-", "_").replace(".", "_")
    paths[DIARY_PATH] = _post_diary()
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


def _get(summary: str, query: type[BaseModel], media_type: str, schema: Json) -> Json:
    fields = query.model_json_schema()
    parameters = [
        {
            "name": name,
            "in": "query",
            "required": name in fields.get("required", ()),
            "schema": form,
        }
        for name, form in fields["properties"].items()
    ]
    responses = {"200": {"description": summary, "content": {media_type: {"schema": schema}}}}
    responses |= _problems(_PROBLEMS)
    return {"get": {"summary": summary, "parameters": parameters, "responses": responses}}


def _post_diary() -> Json:
    entry = {"content": {"application/json": {"schema": _refer(DiaryEntry)}}}
    problems = {
        "400": "The entry is not valid.",
        "401": _PROBLEMS["401"],
        "403": "The request comes from another site's page.",
        "415": "The body is not application/json.",
        "503": "Kafka did not take the entry.",
    }
    return {
        "post": {
            "operationId": "write_diary",
            "summary": "Write one entry to the diaries topic",
            "requestBody": entry | {"required": True},
            "responses": {"202": entry | {"description": "Kafka has it."}} | _problems(problems),
        }
    }


def _problems(meanings: dict[str, str]) -> Json:
    content = {"application/json": {"schema": _refer(ErrorResponse)}}
    return {code: {"description": text, "content": content} for code, text in meanings.items()}
