"""The generated files, as they should be and as they are."""

import json
from pathlib import Path

import yaml

from schemas.generate.asyncapi import document
from schemas.generate.catalogue import MESSAGES, TOPICS
from schemas.generate.examples import BINARY_EXAMPLE, examples_of
from schemas.generate.json_schema import DIALECT, schema_of, schema_of_topic

FOLDER = Path(__file__).resolve().parents[1]
_GENERATED = ("asyncapi.yaml", "messages/*.json", "topics/*.json", "examples/*.*")
_NOTICE = "Generated from wristflow.messages by `make schemas`. Do not edit."


def wanted() -> dict[str, bytes]:
    files = {"asyncapi.yaml": _yaml(document()), "examples/binary-samples.bin": BINARY_EXAMPLE}
    head = {"$schema": DIALECT, "$comment": _NOTICE}
    for name, model in MESSAGES.items():
        examples = examples_of(model)
        schema = head | schema_of(model) | {"examples": list(examples.values())}
        files[f"messages/{name}.schema.json"] = _json(schema)
        for variant, example in examples.items():
            files[f"examples/{name}.{variant}.json"] = _json(example, indent=None)
    for topic in TOPICS:
        files[f"topics/{topic.name}.schema.json"] = _json(head | schema_of_topic(topic))
    return files


def on_disk() -> dict[str, bytes]:
    paths = [path for pattern in _GENERATED for path in FOLDER.glob(pattern)]
    return {path.relative_to(FOLDER).as_posix(): path.read_bytes() for path in paths}


def _json(value: object, indent: int | None = 2) -> bytes:
    """Examples take one line, so that `kcat -P -l` sends a file as one record."""
    return f"{json.dumps(value, indent=indent, ensure_ascii=False)}\n".encode()


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True

    def represent_str(self, data: str) -> yaml.ScalarNode:
        # YAML 1.1 readers would take a bare y, the name of an axis, for true.
        style = "|" if "\n" in data else "'" if data in ("y", "n") else None
        return self.represent_scalar("tag:yaml.org,2002:str", data, style)


_Dumper.add_representer(str, _Dumper.represent_str)


def _yaml(value: object) -> bytes:
    text = yaml.dump(
        value,
        Dumper=_Dumper,
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
        width=100,
    )
    return f"# {_NOTICE}\n{text}".encode()
