"""Wearable accelerometer samples in, activity labels out, on Kafka.

The names below are the public library. Each is loaded on first use, so importing costs nothing.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from wristflow.cluster.producer import DeliveryError
    from wristflow.cluster.security import Security
    from wristflow.errors import Refusal, WristflowError
    from wristflow.gateway.publisher import Publisher
    from wristflow.gateway.subscriber import Subscriber
    from wristflow.messages.results import Forgotten, Prediction

# Unless told before it loads, ONNX Runtime reports its use to Microsoft. We handle health data.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

__all__ = [
    "DeliveryError",
    "Forgotten",
    "Prediction",
    "Publisher",
    "Refusal",
    "Security",
    "Subscriber",
    "WristflowError",
]

_HOMES = {
    "DeliveryError": "cluster.producer",
    "Forgotten": "messages.results",
    "Prediction": "messages.results",
    "Publisher": "gateway.publisher",
    "Refusal": "errors",
    "Security": "cluster.security",
    "Subscriber": "gateway.subscriber",
    "WristflowError": "errors",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
