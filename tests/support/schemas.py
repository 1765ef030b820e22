"""The committed JSON Schemas, as a client would use them."""

import json

from jsonschema import Draft7Validator

from tests.support.needs import ROOT

SCHEMAS = ROOT / "schemas"


def validator(schema):
    Draft7Validator.check_schema(schema)
    return Draft7Validator(schema, format_checker=Draft7Validator.FORMAT_CHECKER)


def topic_validator(topic):
    return validator(json.loads((SCHEMAS / "topics" / f"{topic}.schema.json").read_bytes()))
