"""Which messages there are, and which topic carries which."""

import re
from typing import NamedTuple

from pydantic import BaseModel

from wristflow.messages.dead_letters import DeadLetter
from wristflow.messages.results import Forgotten, Prediction, Window
from wristflow.messages.samples import SAMPLE_MODELS


class Topic(NamedTuple):
    name: str
    description: str
    models: tuple[type[BaseModel], ...]
    incoming: bool = False


TOPICS = (
    Topic(
        "samples",
        "What gateways send. Send each device's data oldest first.",
        SAMPLE_MODELS,
        incoming=True,
    ),
    Topic("windows", "Each window's features, on their way to the scorer.", (Window, Forgotten)),
    Topic(
        "predictions",
        "Each window's label. Messages may repeat. For one device and window, a final result "
        "beats a provisional one and a higher revision a lower; between models the later wins.",
        (Prediction, Forgotten),
    ),
    Topic(
        "dead-letters",
        "Records that were refused. They may repeat; topic, partition and offset name each.",
        (DeadLetter,),
    ),
)


def name_of(model: type[BaseModel]) -> str:
    return re.sub(r"(?<!^)(?=[A-Z])", "-", model.__name__).lower()


MESSAGES = {name_of(model): model for topic in TOPICS for model in topic.models}
