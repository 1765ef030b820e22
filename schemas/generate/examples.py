"""Example messages, all made up. The outgoing ones are written by the code that workers run."""

import json
from typing import Any

import numpy as np
from pydantic import BaseModel

from wristflow.errors import Refusal, SignalWarning
from wristflow.features.spec import FeatureSpec
from wristflow.messages import samples
from wristflow.messages.binary import encode_binary
from wristflow.messages.dead_letters import DeadLetter
from wristflow.messages.decode import decode_sample
from wristflow.messages.diaries import DiaryEntry
from wristflow.messages.results import UNKNOWN, Forgotten, Message, Prediction, Window, WindowResult
from wristflow.signal.chunks import Counts, Regular
from wristflow.windowing.replay import final_windows

Example = dict[str, Any]

_DEVICE, _ZONE, _START = "w1", "Europe/Madrid", 1_772_438_400  # 2026-03-02T08:00:00Z
_AXES = {"x": [0.01, 0.02], "y": [-0.98, -0.97], "z": [0.12, 0.1]}
_MORNING = {"start": "2026-03-02T09:00:00+01:00", "end": "2026-03-02T12:30:00+01:00"}

BINARY_EXAMPLE = encode_binary(
    _DEVICE, Regular(float(_START), 30.0, np.column_stack(list(_AXES.values()))), _ZONE
)
"""The same samples as the example of the even form."""

_INCOMING: dict[type[BaseModel], dict[str, Example]] = {
    samples.EvenSamples: {
        "in-g": {"time": "2026-03-02T09:00:00+01:00", "timezone": _ZONE, "rate_hz": 30, **_AXES}
    },
    samples.OffsetSamples: {
        "from-a-phone": {
            "time": _START,
            "offsets_s": [0, 0.021, 0.039],
            "unit": "m/s2",
            **{"x": [0.1, 0.2, 0.1], "y": [0.3, 0.3, 0.4], "z": [9.8, 9.7, 9.8]},
        }
    },
    samples.SingleSample: {
        "in-mg": {"time": _START, "unit": "mg", "x": 10, "y": -980, "z": 120},
        "on-change": {"time": _START, "on_change": True, "x": 0.01, "y": -0.98, "z": 0.12},
    },
    samples.AxisCounts: {
        "per-10-s": {
            **{"time": _START, "epoch_s": 10, "unit": "counts"},
            **{"x": [12, 0], "y": [40, 0], "z": [7, 0]},
        }
    },
    samples.MagnitudeCounts: {
        "per-minute": {"time": _START, "epoch_s": 60, "unit": "counts", "vm": [310, 0]}
    },
    samples.ControlMessage: {"close": {"type": "close"}, "forget": {"type": "forget"}},
    DiaryEntry: {"labelled": _MORNING | {"label": "office"}, "cleared": _MORNING | {"label": None}},
}


def examples_of(model: type[BaseModel]) -> dict[str, Example]:
    """By a name that says what sets each apart."""
    if model in _INCOMING:
        return {name: {"device_id": _DEVICE} | rest for name, rest in _INCOMING[model].items()}
    return {name: json.loads(each.encode()) for name, each in _outgoing() if type(each) is model}


def _outgoing() -> list[tuple[str, Message]]:
    whole, short = _window(60), _window(10)
    office = {"office": 0.83, "not_office": 0.17}
    so_far = {"final": False, "revision": 30, "coverage": 0.5}
    corrected = {"correction": 1_772_452_800_000_000}
    in_turns = {"sampled": 0.5, "warnings": [SignalWarning.SPARSE_SAMPLES.value]}
    return [
        ("three-states", whole),
        ("final", _prediction(whole, "office", office)),
        ("provisional", _prediction(whole.model_copy(update=so_far), "office", office)),
        ("corrected", _prediction(whole.model_copy(update=corrected), "office", office)),
        ("with-a-warning", _prediction(whole.model_copy(update=in_turns), "office", office)),
        ("unknown", _prediction(short, UNKNOWN, {})),
        ("marker", Forgotten(type="forgotten", device_id=_DEVICE)),
        ("uneven-axes", _dead_letter()),
    ]


def _window(minutes: int) -> Window:
    # Not a shipped model's spec, which would make the example long and tie it to a release.
    edges = {"cut_points": [0, 500, 3_000, 20_000]}
    spec = FeatureSpec(signal="counts", epoch_s=60, window_s=3_600, method="scrts", params=edges)
    counts = np.resize([120.0, 300.0, 80.0, 900.0, 4_200.0], (minutes, 1))
    [window] = final_windows(spec, _DEVICE, [Counts(float(_START), 60.0, counts)], _ZONE)
    return window


def _prediction(window: Window, label: str, probabilities: dict[str, float]) -> Prediction:
    shared = window.model_dump(include=set(WindowResult.model_fields))
    return Prediction(**shared, label=label, probabilities=probabilities, model="office@3fa9c1d2")


def _dead_letter() -> DeadLetter:
    record = {"device_id": _DEVICE, "time": _START, "rate_hz": 30, **_AXES, "z": [0.12]}
    key, value = _DEVICE.encode(), json.dumps(record).encode()
    try:
        decode_sample(key, value, None)
    except Refusal as refusal:
        return DeadLetter.of(refusal, "wristflow.samples", 4, 1_017, key, value)
    raise AssertionError("the example of a bad record was accepted")
