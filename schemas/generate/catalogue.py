"""Which messages there are, and which topic carries which."""

import re
from typing import NamedTuple

from pydantic import BaseModel

from wristflow.messages.dead_letters import DeadLetter
from wristflow.messages.diaries import DiaryEntry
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
        "What gateways send, in any order. Resends are harmless.",
        SAMPLE_MODELS,
        incoming=True,
    ),
    Topic("windows", "Each window's features, on their way to the scorer.", (Window, Forgotten)),
    Topic(
        "predictions",
        "Each window's label. Messages may repeat, and a final can be corrected. For one device, "
        "window and model, the final one stands, then the highest revision, then the highest "
        "correction, then the later record. Between models: the final one, then the later record.",
        (Prediction, Forgotten),
    ),
    Topic(
        "diaries",
        "What wearers say that they did. Workers add the marker of a forgotten device, and "
        "readers drop what came before it.",
        (DiaryEntry, Forgotten),
        incoming=True,
    ),
    Topic(
        "dead-letters",
        "Records that were refused. They may repeat; topic, partition and offset name each. "
        "Those of ingest and the MQTT bridge have the topic `http` or `mqtt`, the partition -1 "
        "and no value.",
        (DeadLetter,),
    ),
)


def name_of(model: type[BaseModel]) -> str:
    return re.sub(r"(?<!^)(?=[A-Z])", "-", model.__name__).lower()


MESSAGES = {name_of(model): model for topic in TOPICS for model in topic.models}
