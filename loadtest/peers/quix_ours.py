"""Quix Streams round wristflow's own decoding and windowing, which leaves only the framework."""

import os

from quixstreams import State

from loadtest.peers.harness import run_on_quix
from wristflow.agents.windower import warm_up
from wristflow.messages.decode import decode_sample
from wristflow.model.bundle import load_model
from wristflow.windowing.codec import decode_state, encode_state
from wristflow.windowing.machine import Windower
from wristflow.windowing.shelf import Shelf

WINDOWER = Windower(load_model(os.environ["WRISTFLOW_MODEL"]).spec)


class QuixShelf(Shelf):
    def __init__(self, state: State[str, bytes]) -> None:
        self._state = state

    def get(self, name: bytes) -> bytes | None:
        return self._state.get_bytes(name.hex())

    def put(self, name: bytes, value: bytes | None) -> None:
        if value is None:
            self._state.delete(name.hex())
        else:
            self._state.set_bytes(name.hex(), value)


def job(value: bytes, state: State[str, bytes]) -> list[bytes]:
    record = decode_sample(None, value, None)
    assert not isinstance(record.body, str)
    stored, shelf = state.get_bytes("device"), QuixShelf(state)
    if stored:
        device = decode_state(stored, WINDOWER, shelf)
    else:
        device = WINDOWER.start(record.device_id, shelf)
    step = WINDOWER.apply(device, record.body, record.timezone)
    state.set_bytes("device", encode_state(device))
    return [window.encode() for window in step.windows]


if __name__ == "__main__":
    warm_up(WINDOWER.spec)
    run_on_quix(job)
