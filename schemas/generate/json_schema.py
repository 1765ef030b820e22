"""JSON Schema from the pydantic models. Each stands alone, with no reference to resolve."""

from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

from schemas.generate.catalogue import Topic
from wristflow.errors import Reason, SignalWarning
from wristflow.messages.diaries import DiaryEntry
from wristflow.messages.limits import EARLIEST_TIME, MAX_ID_BYTES
from wristflow.messages.samples import SampleMessage
from wristflow.signal.chunks import MIN_RATE_HZ

Schema = dict[str, Any]

DIALECT = "http://json-schema.org/draft-07/schema#"
"""The draft that AsyncAPI 3 builds on, and that most validators read by default."""

# What the workers check in code, where pydantic cannot see it.
_INCOMING = {
    "device_id": {"minLength": 1, "maxLength": MAX_ID_BYTES},
    "time": {
        "anyOf": [
            {"type": "number", "minimum": int(EARLIEST_TIME)},
            {"type": "string", "format": "date-time"},
        ]
    },
    "rate_hz": {"minimum": int(MIN_RATE_HZ)},
}
_BASE64 = {"contentEncoding": "base64"}
_DEAD_LETTER = {
    # No enum: a later release may add a reason, and subscribers must still take it.
    "reason": {"examples": [reason.value for reason in Reason]},
    "key_base64": _BASE64,
    "value_base64": _BASE64,
}
_ADDED_SINCE_0_1 = {"correction", "sampled", "warnings", "epochs"}
"""Results of release 0.1 lack these, and stay in the topics long after an upgrade."""


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def field_is_required(self, field: Any, total: bool) -> bool:
        """Workers write every field, also those at their default."""
        return self.mode == "serialization" or super().field_is_required(field, total)


def schema_of(model: type[BaseModel]) -> Schema:
    incoming = issubclass(model, SampleMessage)
    schema = model.model_json_schema(
        mode="validation" if incoming or model is DiaryEntry else "serialization",
        schema_generator=_Generator,
    )
    fields = schema["properties"]
    schema["required"] = [name for name in schema["required"] if name not in _ADDED_SINCE_0_1]
    if "warnings" in fields:  # No enum here either.
        fields["warnings"]["items"]["examples"] = [code.value for code in SignalWarning]
    if model is DiaryEntry:
        fields["device_id"] |= _INCOMING["device_id"]
    extra = _INCOMING if incoming else _DEAD_LETTER if "value_base64" in fields else {}
    for name in fields.keys() & extra.keys():
        fields[name] |= extra[name]
    if incoming and "rate_hz" in fields:
        del fields["rate_hz"]["exclusiveMinimum"]
    if incoming and "epoch_s" in fields:
        fields["epoch_s"]["type"] = "integer"
        for name in fields.keys() & {"x", "y", "z", "vm"}:
            fields[name]["items"]["minimum"] = 0
    definitions = schema.pop("$defs", {})
    first = {key: schema[key] for key in ("title", "description", "type", "required")}
    inlined: Schema = _inline(schema, definitions)
    return first | inlined


def schema_of_topic(topic: Topic) -> Schema:
    # Not oneOf: unknown fields are allowed, so one message can fit two forms.
    return {
        "title": topic.name,
        "description": f"Any JSON value of the {topic.name} topic. {topic.description}",
        "anyOf": [schema_of(model) for model in topic.models],
    }


def _inline(node: Any, definitions: Schema) -> Any:
    if isinstance(node, list):
        return [_inline(each, definitions) for each in node]
    if not isinstance(node, dict):
        return node
    own = {key: _inline(value, definitions) for key, value in node.items() if key != "$ref"}
    if "$ref" in node:
        return _inline(definitions[node["$ref"].rpartition("/")[2]], definitions) | own
    return own
