"""The job as one would write it on Quix Streams, with pydantic and scipy.

It does less than the windower: 30 Hz records in order, and SCRTS with no history or wear.
"""

import json
import os
from bisect import bisect_right
from datetime import UTC, datetime
from typing import Any

import numpy as np
from pydantic import BaseModel
from quixstreams import State
from scipy.signal import lfilter, lfilter_zi

from loadtest.peers.harness import run_on_quix
from wristflow.model.bundle import load_model
from wristflow.signal.counts import DENOMINATOR, GAIN, NUMERATOR

B, A = np.array(NUMERATOR), np.array(DENOMINATOR)
STEADY = lfilter_zi(B, A)
EDGES: Any = load_model(os.environ["WRISTFLOW_MODEL"]).spec.params["cut_points"]
N = len(EDGES) - 1


class Samples(BaseModel):
    device_id: str
    time: float
    timezone: str | None = None
    rate_hz: float
    unit: str = "g"
    x: list[float]
    y: list[float]
    z: list[float]


def empty_window() -> dict[str, Any]:
    return {"states": [0] * N, "moves": [0] * N * N, "weights": [0.0] * N, "last": None}


def job(value: bytes, state: State[str, Any]) -> list[bytes]:
    samples = Samples.model_validate_json(value)
    signal = np.array([samples.x, samples.y, samples.z])
    device = state.get("device") or {
        "filter": (signal[:, :1] * STEADY).tolist(),
        "sums": [0, 0, 0],
        "next": samples.time,
        **empty_window(),
    }
    if samples.time < device["next"]:
        return []
    filtered, delays = lfilter(B, A, signal, zi=device["filter"])
    levels = np.minimum(np.abs(filtered * GAIN), 128).astype(np.int64)
    levels[levels < 4] = 0
    sums = (levels.reshape(3, -1, 3).sum(axis=2) // 3).sum(axis=1) + device["sums"]
    end = samples.time + len(samples.x) / samples.rate_hz
    device.update(filter=delays.tolist(), sums=sums.tolist(), next=end)
    results = []
    if end % 60 == 0:
        add_epoch(device, float(np.linalg.norm(sums)))
    if end % 3_600 == 0:
        results.append(finish(device, samples, end))
        device.update(empty_window())
    state.set("device", device)
    return results


def add_epoch(device: dict[str, Any], magnitude: float) -> None:
    magnitude = min(magnitude, EDGES[-1])
    current = min(bisect_right(EDGES, magnitude), N) - 1
    low, high = EDGES[current : current + 2]
    device["states"][current] += 1
    device["weights"][current] += 1 - abs((low + high) / 2 - magnitude) / ((high - low) / 2)
    if device["last"] is not None:
        device["moves"][device["last"] * N + current] += 1
    device.update(last=current, sums=[0, 0, 0])


def finish(device: dict[str, Any], samples: Samples, end: float) -> bytes:
    epochs, moves = sum(device["states"]), np.reshape(device["moves"], (N, N))
    window = {
        "device_id": samples.device_id,
        "window_start": f"{datetime.fromtimestamp(end - 3_600, UTC):%Y-%m-%dT%H:%M:%SZ}",
        "window_end": f"{datetime.fromtimestamp(end, UTC):%Y-%m-%dT%H:%M:%SZ}",
        "timezone": samples.timezone,
        "final": True,
        "revision": epochs,
        "scrts": {
            "epoch_s": 60,
            "cut_points": EDGES,
            "state_probabilities": [count / epochs for count in device["states"]],
            "transitions": (moves / np.maximum(moves.sum(axis=1, keepdims=True), 1)).tolist(),
            "weights": [weight / epochs for weight in device["weights"]],
        },
    }
    return json.dumps(window).encode()


if __name__ == "__main__":
    run_on_quix(job)
