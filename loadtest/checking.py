"""Compares a run's output with the offline path, so that a fast wrong run fails."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from loadtest.fleet import KINDS, Fleet, device_of
from wristflow.errors import WristflowError
from wristflow.messages.decode import decode_sample
from wristflow.messages.results import Window, WindowResult
from wristflow.model.bundle import Model
from wristflow.windowing.machine import Windower
from wristflow.windowing.state import DeviceState

Message = dict[str, Any]


def offline_windows(fleet: Fleet, model: Model) -> list[Window]:
    """The finals of the first device of each kind."""
    windower, finals = Windower(model.spec), list[Window]()
    for device in range(min(KINDS, fleet.devices)):
        states: dict[str, DeviceState] = {}
        for keyed in filter(None, (fleet.record(device, turn) for turn in range(fleet.turns))):
            record = decode_sample(*keyed, None)
            state = states.setdefault(record.device_id, windower.start(record.device_id))
            if not isinstance(record.body, str):
                finals += windower.apply(state, record.body, record.timezone).windows
            elif record.body == "close":
                finals += windower.close(state)
    return finals


def is_equal(found: Message, expected: Message) -> bool:
    return found == expected | {name: found[name] for name in ("device_id", "correction")}


def has_equal_fields(found: Message, expected: Message) -> bool:
    """For an earlier commit, whose results may have fewer fields."""
    return all(found[name] == expected[name] for name in found.keys() - {"device_id"})


def has_equal_scrts(found: Message, expected: Message) -> bool:
    """For a job with its own arithmetic, which may round differently."""
    return all(found[name] == expected[name] for name in ("window_end", "revision")) and all(
        np.allclose(found["scrts"][name], values) for name, values in expected["scrts"].items()
    )


def check(
    who: str,
    fleet: Fleet,
    expected: Sequence[WindowResult],
    values: Iterable[bytes],
    matches: Callable[[Message, Message], bool] = is_equal,
) -> None:
    """The finals that stand for each device must be those of its kind."""
    by_kind: dict[int, dict[tuple[str, str], Message]] = {}
    for result in expected:
        message = json.loads(result.encode())
        kind, suffix = device_of(result.device_id)
        by_kind.setdefault(kind, {})[suffix, message["window_start"]] = message
    finals = [message for message in map(json.loads, values) if message.get("final")]
    finals.sort(key=lambda message: (message["revision"], message.get("correction", 0)))
    found = {(message["device_id"], message["window_start"]): message for message in finals}
    for message in found.values():
        device, suffix = device_of(message["device_id"])
        wanted = _finals_of(fleet, by_kind, device).get((suffix, message["window_start"]))
        if wanted is None or not matches(message, wanted):
            raise WristflowError(
                f"{who} is wrong: the window of {message['device_id']} at "
                f"{message['window_start']} is not that of the offline path"
            )
    total = sum(len(_finals_of(fleet, by_kind, device)) for device in range(fleet.devices))
    if len(found) != total or not total:
        raise WristflowError(f"{who} is wrong: it gave {len(found):,} of {total:,} final results")


def _finals_of(
    fleet: Fleet, by_kind: Mapping[int, Mapping[tuple[str, str], Message]], device: int
) -> Mapping[tuple[str, str], Message]:
    return by_kind.get(device % KINDS, {}) if fleet.has_results(device) else {}
