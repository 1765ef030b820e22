"""A user's program, run with one release or another: `python user.py PART...` prints JSON.

It knows only what release 0.1 documented, apart from where the command line's parser is.
"""

import enum
import inspect
import json
import os
import runpy
import sys
import tempfile
import typing
from importlib import import_module

import numpy as np

import wristflow


def _parameters(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # An exception that has no arguments of its own.
        return {}
    found = {}
    for index, each in enumerate(parameters):
        found[each.name] = {"by_name": True} if each.kind != each.POSITIONAL_ONLY else {}
        if each.kind != each.KEYWORD_ONLY:
            found[each.name]["position"] = index
        if each.default is not each.empty:
            found[each.name]["optional"] = True
        elif each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            found[each.name]["required"] = True
    return found


def _class(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("wristflow")]
    names = {name for base in ours for name in vars(base)} - {"model_config"}
    protocols = {"__enter__", "__exit__", "__iter__"}
    methods = {
        name: {} if name in protocols else _parameters(getattr(kind, name))
        for name in sorted(names)
        if (name in protocols or not name.startswith("_"))
        and not name.startswith("model_")
        and inspect.isfunction(getattr(kind, name))
    }
    is_a = {base.__name__: True for base in ours if base.__name__ in wristflow.__all__}
    return {"arguments": _parameters(kind), "methods": methods, "is_a": is_a}


def library():
    return {
        f"{name}.{each}": _class(getattr(module, each))
        for name in ("wristflow", "wristflow.sklearn")
        for module in [import_module(name)]
        for each in module.__all__
    }


def _choices(annotation):
    if isinstance(annotation, enum.EnumType):
        return [each.value for each in annotation]
    if typing.get_origin(annotation) is typing.Literal:
        return typing.get_args(annotation)
    return [choice for each in typing.get_args(annotation) for choice in _choices(each)]


def _flag(parameter):
    descriptor = getattr(parameter, "type_descriptor", None)  # An older typer has click's types.
    choices = (
        _choices(descriptor.annotation) if descriptor else getattr(parameter.type, "choices", ())
    )
    variables = parameter.envvar or f"WRISTFLOW_{parameter.name.upper()}"
    found = {
        "variables": dict.fromkeys([variables] if isinstance(variables, str) else variables, True),
        "takes_value": not parameter.is_flag,
        "choices": dict.fromkeys(choices, True),
    }
    return found | {key: True for key in ("required", "multiple") if getattr(parameter, key)}


def _commands_in(group, stem=""):
    for name in group.list_commands(None):
        command = group.get_command(None, name)
        options = [each for each in command.params if each.param_type_name == "option"]
        flags = {flag: _flag(each) for each in options for flag in each.opts + each.secondary_opts}
        yield stem + name, flags
        if hasattr(command, "list_commands"):
            yield from _commands_in(command, f"{stem}{name} ")


def commands():
    import typer

    from wristflow.cli.main import app

    return dict(_commands_in(typer.main.get_command(app)))


def transformers():
    module = import_module("wristflow.sklearn")
    windows = np.sin(np.arange(4 * 30 * 2).reshape(4, 30, 2) ** 1.3 / 7)
    settings = {"HistogramFeatures": {"bins": 3}, "SubwindowFeatures": {"lengths": [30]}}
    found = {}
    for name in ("Histogram", "Sax", "Scrts", "Subwindow", "TimeDomain"):
        fitted = getattr(module, f"{name}Features")(**settings.get(f"{name}Features", {}))
        first = fitted.fit_transform(windows)[0].round(8).tolist()
        found[name] = {"columns": " ".join(fitted.get_feature_names_out()), "first": first}
    return found


def _run(line):
    """A command's standard output. It runs in this process, to save the time of imports."""
    sys.argv[1:], kept = line.split(), os.dup(1)
    with tempfile.TemporaryFile("w+", encoding="utf-8-sig") as output:
        os.dup2(output.fileno(), 1)
        try:
            runpy.run_module("wristflow", run_name="__main__")
        except SystemExit as end:
            assert not end.code, f"wristflow {line} ended with {end.code}"
        finally:
            sys.stdout.flush()
            os.dup2(kept, 1)
        output.seek(0)
        text = output.read()
    if "--json" in line:
        return json.loads(text)
    return [json.loads(each) for each in text.splitlines()] if text.startswith("{") else text


def files():
    """To be run in the folder that `recordings.write` has filled."""
    counts = "predict counts.csv --timezone Europe/Madrid --model"
    lines = [
        *(
            f"{counts} office@3867d366 --format {form}{summary}"
            for form in ("jsonl", "csv")
            for summary in ("", " --summary")
        ),
        f"{counts} office-paper@62fe70d9",
        f"{counts} trained-counts.onnx",
        "predict raw.csv --model activity@37718cf1",
        "predict raw.csv --model trained-raw.onnx",
        "epochs raw.csv --epoch 10",
    ]
    return {line: _run(line) for line in lines}


def evaluation():
    return _run("evaluate study --model trained-counts.onnx --no-refit --json -")


def topics():
    """To be run with the variables of an installation that has results."""
    lines = [
        *(f"tail --no-follow --device history --topic {name}" for name in ("windows", "samples")),
        "tail --no-follow --device history --format jsonl",
        "dead-letters --device refused --format jsonl",
        "dead-letters --reason late --list --format jsonl",
    ]
    return {line: _run(line)[:1] for line in lines}


def publisher():
    """Every call of a gateway, for the device `gateway`, to a windower with a counts model."""
    start, swing = 1_772_442_000, 0.3 * np.sin(np.arange(15_000) / 3)
    with wristflow.Publisher(binary=True, compression="zstd", linger_s=0.1) as gateway:
        gateway.send("gateway", start, swing, swing / 2, 1 + swing, rate_hz=25, timezone="UTC")
        later = np.arange(15_000) / 25
        gateway.send("gateway", start + 600, swing, swing, 1 + swing, offsets_s=later)
        gateway.send("gateway", "2026-03-02T09:20:00Z", 10, -20, 990, unit="mg")
        gateway.send_counts("gateway", start + 1_800, [9] * 5, [70] * 5, [0] * 5, epoch_s=60)
        gateway.send_counts("gateway", start + 2_100, vm=[400, 90] * 10, epoch_s=60)
        gateway.end_recording("gateway")
        gateway.forget("gone")
        gateway.flush()
        try:
            gateway.send("gateway", start, [0, 0], [0, 0], [1], rate_hz=25)
        except wristflow.Refusal as refusal:
            return str(refusal.reason)
    return None


def subscriber():
    """What a subscriber is given, until the marker of the device `last` and a pause."""
    given = []
    with wristflow.Subscriber(from_start=True, final_only=True) as labels:
        wait_s = 120
        while message := labels.receive(wait_s):
            given.append(json.loads(message.encode()))
            if isinstance(message, wristflow.Forgotten) and message.device_id == "last":
                wait_s = 3
    return given


if __name__ == "__main__":
    print(json.dumps({part: globals()[part]() for part in sys.argv[1:]}))
