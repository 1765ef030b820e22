"""The methods and contexts by name. A new one is a module and a line here."""

from collections.abc import Callable, Mapping
from typing import Any

from wristflow.errors import WristflowError
from wristflow.features.clock import ClockContext
from wristflow.features.histogram import Histogram
from wristflow.features.history import HistoryContext
from wristflow.features.posture import PostureMethod
from wristflow.features.protocol import Context, Method, Shape
from wristflow.features.sax import Sax
from wristflow.features.scrts import ScrtsMethod
from wristflow.features.spec import FeatureSpec
from wristflow.features.swem import Swem
from wristflow.features.timedomain import TimeDomain

METHODS: dict[str, Callable[[Mapping[str, Any], Shape], Method]] = {
    "scrts": ScrtsMethod,
    "histogram": Histogram,
    "sax": Sax,
    "timedomain": TimeDomain,
    "swem": Swem,
    "posture": PostureMethod,
}

CONTEXTS: dict[str, Callable[[Shape], Context]] = {
    "history": HistoryContext,
    "clock": ClockContext,
}


def build_method(name: str, params: Mapping[str, Any], shape: Shape) -> Method:
    _check_known("method", name, METHODS)
    return METHODS[name](params, shape)


def _check_known(kind: str, name: str, known: Mapping[str, object]) -> None:
    if name not in known:
        raise WristflowError(
            f"the {kind} {name!r} is not one of {', '.join(known)}; "
            "if it comes from a newer model, upgrade wristflow"
        )


class Extractor:
    """The method and contexts that a feature spec names, and the columns that they give."""

    def __init__(self, spec: FeatureSpec) -> None:
        self.shape = Shape(spec.steps_per_window, spec.channels, spec.step_s)
        self.method = build_method(spec.method, spec.params, self.shape)
        for name in spec.context:
            _check_known("context", name, CONTEXTS)
        self.contexts = [CONTEXTS[name](self.shape) for name in spec.context]
        if spec.signal == "raw" and any(context.reads_counts for context in self.contexts):
            raise WristflowError(
                "a wearer's history is kept in counts, and this window reads raw signal; "
                "use --signal counts, or another --method"
            )
        self.columns = [
            *self.method.columns,
            *(column for context in self.contexts for column in context.columns),
        ]
        self.reads_clock = any(context.reads_clock for context in self.contexts)
