"""The committed files of schemas/, held against the code that reads and writes the messages."""

import json
import struct

import numpy as np
import pytest
import yaml

from schemas.generate.files import on_disk, wanted
from tests.release.installation import RESULT_TOPICS, fixture
from tests.support.fleet import MONDAY, counts
from tests.support.node import need_node_modules
from tests.support.schemas import SCHEMAS, topic_validator, validator
from wristflow.errors import Refusal
from wristflow.ingest.openapi import openapi_document
from wristflow.messages.dead_letters import DeadLetter
from wristflow.messages.decode import decode_sample
from wristflow.messages.diaries import decode_diary
from wristflow.messages.results import PREDICTION_MESSAGES, WINDOW_MESSAGES
from wristflow.model.bundle import load_model
from wristflow.windowing.replay import final_windows

EXAMPLES = sorted((SCHEMAS / "examples").glob("*.json"))
ASYNCAPI = yaml.safe_load((SCHEMAS / "asyncapi.yaml").read_bytes())
MESSAGES = ASYNCAPI["components"]["messages"]
READERS = {
    "samples": lambda value: decode_sample(b"w1", value, None),
    "windows": WINDOW_MESSAGES.validate_json,
    "predictions": PREDICTION_MESSAGES.validate_json,
    "diaries": lambda value: decode_diary(b"w1", value),
    "dead-letters": DeadLetter.model_validate_json,
}
EVEN = {"device_id": "w1", "time": MONDAY, "rate_hz": 30, "x": [0], "y": [0], "z": [1]}
COUNTS = {"device_id": "w1", "time": MONDAY, "epoch_s": 60, "unit": "counts", "vm": [5]}


def test_no_generated_file_is_stale():
    should_be, found = wanted(), on_disk()
    stale = sorted(name for name in should_be | found if should_be.get(name) != found.get(name))
    assert not stale, "run `make schemas` and commit what it writes"


def test_every_message_of_a_topic_has_an_example():
    names = {name for topic in READERS for name in ASYNCAPI["channels"][topic]["messages"]}
    assert {path.name.split(".")[0] for path in (SCHEMAS / "examples").iterdir()} == names


def test_the_http_channels_are_the_routes_that_ingest_takes_data_on():
    addresses = {
        channel["address"]
        for channel in ASYNCAPI["channels"].values()
        if channel["servers"] == [{"$ref": "#/servers/ingest"}]
    }
    assert addresses == {
        path for path, item in openapi_document()["paths"].items() if "post" in item
    }


@pytest.mark.parametrize("topic", RESULT_TOPICS)
def test_what_release_0_1_published_fits_the_schemas(topic):
    records = fixture("stored-counts")[topic]
    assert records
    for _, value, _ in records:
        topic_validator(topic).validate(value)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_fits_its_schemas_and_is_read_by_the_code(path):
    name, example = path.name.split(".")[0], json.loads(path.read_bytes())
    schema = json.loads((SCHEMAS / "messages" / f"{name}.schema.json").read_bytes())
    validator(schema).validate(example)
    validator(MESSAGES[name]["payload"]).validate(example)
    assert example in schema["examples"]
    assert example in [each["payload"] for each in MESSAGES[name]["examples"]]
    topics = [topic for topic in READERS if name in ASYNCAPI["channels"][topic]["messages"]]
    assert topics
    for topic in topics:
        topic_validator(topic).validate(example)
        READERS[topic](path.read_bytes())


@pytest.mark.parametrize(
    "message",
    [
        EVEN | {"device_id": ""},
        EVEN | {"device_id": "w" * 257},
        EVEN | {"time": "2024-03-04T09:00:00"},
        EVEN | {"time": 0},
        EVEN | {"rate_hz": 0},
        EVEN | {"rate_hz": None},
        EVEN | {"unit": "furlongs"},
        EVEN | {"x": [], "y": [], "z": []},
        EVEN | {"x": [None]},
        EVEN | {"schema_version": 2},
        COUNTS | {"vm": [-1]},
        COUNTS | {"unit": "g"},
        {"device_id": "w1", "type": "pause"},
        {"type": "close"},
    ],
)
def test_the_schema_and_the_workers_refuse_alike(message):
    assert not topic_validator("samples").is_valid(message)
    with pytest.raises(Refusal):
        decode_sample(None, json.dumps(message).encode(), None)


@pytest.mark.parametrize("message", [EVEN, COUNTS])
def test_the_schema_and_the_workers_ignore_unknown_fields(message):
    message = message | {"battery": 0.8}
    topic_validator("samples").validate(message)
    assert decode_sample(None, json.dumps(message).encode(), None).device_id == "w1"


def test_what_the_shipped_model_publishes_fits_the_schemas():
    model = load_model("office")
    chunk = counts(np.random.default_rng(0), MONDAY, 70)
    windows = list(final_windows(model.spec, "w1", [chunk]))
    assert [window.reason for window in windows] == [None, "low_coverage"]
    for topic, results in (("windows", windows), ("predictions", model.predict(windows))):
        for result in results:
            topic_validator(topic).validate(json.loads(result.encode()))
    assert not topic_validator("predictions").is_valid(json.loads(windows[0].encode()))


def test_the_published_layout_alone_is_enough_to_read_the_binary_example():
    data = (SCHEMAS / "examples" / "binary-samples.bin").read_bytes()
    codes = {"bytes": "4s", "uint8": "B", "uint16": "H", "uint32": "I", "float64": "d"}
    fields = MESSAGES["binary-samples"]["x-layout"]["header"]
    header = {
        field["name"]: struct.unpack_from("<" + codes[field["type"]], data, field["offset"])[0]
        for field in fields
    }
    rest = data[fields[-1]["offset"] + fields[-1]["size"] :]
    rows_at = header["id_bytes"] + header["timezone_bytes"]
    rows = np.array(list(struct.iter_unpack("<3h", rest[rows_at:]))) * header["scale_g"]

    assert (header["magic"], header["version"], header["samples"]) == (b"\x89WFB", 1, 2)
    assert (header["time"], header["rate_hz"]) == (1_772_438_400, 30)
    assert rest[:rows_at] == b"w1Europe/Madrid"
    np.testing.assert_allclose(rows, [[0.01, -0.98, 0.12], [0.02, -0.97, 0.1]])
    np.testing.assert_allclose(decode_sample(b"w1", data, None).body.values, rows)
    assert MESSAGES["binary-samples"]["x-example-hex"] == data.hex()


def test_the_asyncapi_document_fits_the_official_schema():
    specs = need_node_modules() / "@asyncapi" / "specs" / "schemas"
    official = validator(json.loads((specs / "3.0.0-without-$id.json").read_bytes()))
    official.validate(ASYNCAPI)
    assert not official.is_valid(ASYNCAPI | {"operations": {"x": {"action": "publish"}}})


def test_every_reference_of_the_asyncapi_document_resolves():
    def references(node):
        if isinstance(node, dict):
            yield from [node["$ref"]] if "$ref" in node else references(list(node.values()))
        elif isinstance(node, list):
            for each in node:
                yield from references(each)

    found = list(references(ASYNCAPI))
    assert len(found) > len(MESSAGES)
    for reference in found:
        target = ASYNCAPI
        for step in reference.removeprefix("#/").split("/"):
            assert step in target, reference
            target = target[step]
