"""What is known of the models that predictions name: classes, and typical pictures."""

import re
from contextlib import suppress
from functools import lru_cache

from wristflow.dashboard.api.responses import ModelInfo
from wristflow.errors import WristflowError
from wristflow.messages.results import Scrts
from wristflow.model.bundle import DEFAULT_MODEL, Model, load_model, shipped_models
from wristflow.model.metadata import Metadata


class ModelCatalogue:
    """The model given on the command line, and the shipped ones."""

    def __init__(self, given: Model | None = None) -> None:
        self._given = {given.identity: given.metadata} if given else {}

    def describe(self, identity: str, seen_classes: list[str]) -> ModelInfo:
        """Of a model whose file is not at hand, the predictions still tell the classes."""
        metadata = self._find(identity)
        classes = list(metadata.classes) if metadata else seen_classes
        pairs = [name for name in classes if len(classes) == 2 and f"not_{name}" in classes]
        return ModelInfo(
            identity=identity,
            classes=classes,
            focus=pairs[0] if pairs else None,
            signal=metadata.spec.signal if metadata else None,
            threshold=metadata.threshold if metadata else None,
            method=metadata.spec.method if metadata else None,
            context=list(metadata.spec.context) if metadata else [],
        )

    def expected(self) -> ModelInfo:
        """The model to assume until a prediction names one."""
        return self.describe(next(iter(self._given), DEFAULT_MODEL), [])

    def typical(self, identity: str) -> dict[str, Scrts]:
        metadata = self._find(identity)
        if metadata is None:
            return {}
        return {
            name: metadata.typical[name] for name in metadata.classes if name in metadata.typical
        }

    def _find(self, identity: str) -> Metadata | None:
        return self._given.get(identity) or _shipped(identity)


@lru_cache(maxsize=16)
def _shipped(identity: str) -> Metadata | None:
    # The name comes from a topic, so it must never be taken for a path.
    named = re.fullmatch(r"([^@]+)(@[0-9a-f]{8})?", identity)
    if named and named[1] in shipped_models():
        with suppress(WristflowError):
            return load_model(identity).metadata
    return None
