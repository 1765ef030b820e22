"""Quix Streams round wristflow's own decoding and windowing, which leaves only the framework."""

import os

from quixstreams import State

from loadtest.peers.harness import run_on_quix
from wristflow.agents.windower import warm_up
from wristflow.messages.decode import decode_sample
from wristflow.model.bundle import load_model
from wristflow.windowing.codec import decode_state, encode_state
from wristflow.windowing.machine import Windower

WINDOWER = Windower(load_model(os.environ["WRISTFLOW_MODEL"]).spec)


def job(value: bytes, state: State[str, bytes]) -> list[bytes]:
    record = decode_sample(None, value, None)
    assert not isinstance(record.body, str)
    stored = state.get_bytes("device")
    device = decode_state(stored) if stored else WINDOWER.start(record.device_id)
    step = WINDOWER.apply(device, record.body, record.timezone)
    state.set_bytes("device", encode_state(device))
    return [window.encode() for window in step.windows]


if __name__ == "__main__":
    warm_up(WINDOWER.spec)
    run_on_quix(job)
