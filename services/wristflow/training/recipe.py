"""What a way of making a model must provide.

A recipe only ever sees training data, so whatever it fits is fitted inside the fold. It works
on plain arrays, and so serves for series that are no recordings too:

    recipe = SomeRecipe({"classifier": "boosted"}, shape, "raw")
    params = recipe.params(windows, seed)     # The feature method's settings.
    classifier = recipe.fit(examples, seed)   # On the features that those settings give.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, Self, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from wristflow.arrays import FloatArray, IntArray, Mask
from wristflow.errors import WristflowError
from wristflow.features.protocol import Method, Shape
from wristflow.features.spec import Signal
from wristflow.training.graph import Graph


@dataclass(frozen=True)
class Examples:
    """Labelled windows to learn from. None is `unknown`, and every class occurs."""

    features: FloatArray
    labels: IntArray
    """Indices into `classes`. Of two classes, the first is the one looked for, as `office` is."""
    people: IntArray
    """Keep a person's rows on one side of any inner split. There may be only one person."""
    classes: tuple[str, ...]
    columns: tuple[str, ...] = ()
    method: Method | None = None
    """What made the first columns. Those of the contexts follow."""
    extra: Mask | None = None
    """Marks shifted and rescaled copies of other rows: learn from them, but do not score them."""

    def rows(self, chosen: Mask | IntArray) -> Self:
        return replace(
            self,
            features=self.features[chosen],
            labels=self.labels[chosen],
            people=self.people[chosen],
            extra=None if self.extra is None else self.extra[chosen],
        )

    def only_columns(self, indices: IntArray) -> Self:
        names = tuple(self.columns[index] for index in indices) if self.columns else ()
        return replace(self, features=self.features[:, indices], columns=names, method=None)


class Classifier(ABC):
    """A fitted map from features to class probabilities."""

    threshold: float = 0.5
    """Of two classes, the first is chosen from this probability up. Of more, the likeliest is."""

    @abstractmethod
    def probabilities(self, features: FloatArray) -> FloatArray:
        """(rows, classes), computed without ONNX: every export is checked against it."""

    @abstractmethod
    def export(self, graph: Graph, features: str) -> str:
        """Add the same computation to the graph, float64 in and out, and name its result."""


class Options(BaseModel):
    """A recipe's own settings, which users give as `--set NAME=VALUE`. All have defaults."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


_Options = TypeVar("_Options", bound=Options)


class Recipe(ABC, Generic[_Options]):
    """One choice of `--method`: its features, their settings, and its classifier."""

    method: ClassVar[str]
    """The name of its feature method."""
    options_type: type[_Options]

    signals: ClassVar[tuple[Signal, ...]] = ("counts", "raw")
    context: tuple[str, ...] = ()
    """Contexts whose columns follow the method's. The history needs counts."""
    overlap: int = 1
    """Unless the user says otherwise, this many training windows start within one's length."""
    gains: tuple[float, ...] = ()
    """Also train on the signal multiplied by each of these, as other devices might give it."""
    raw_window_s: ClassVar[int] = 10
    """The window for short activities in raw signal, where the user names none."""
    most_rate_hz: ClassVar[int] = 50
    """Raw signal keeps the recordings' rate up to this, where the user names none."""

    def __init__(self, options: Mapping[str, Any], shape: Shape, signal: Signal) -> None:
        """Refuse here, with a WristflowError, a shape that cannot work: no data is read yet."""
        self.shape, self.signal = shape, signal
        try:
            self.options = self.options_type.model_validate(options)
        except ValidationError as error:
            first = error.errors()[0]
            name = str(first["loc"][0]) if first["loc"] else "set"
            if first["type"] == "extra_forbidden":
                known = ", ".join(self.options_type.model_fields) or "none"
                raise WristflowError(
                    f"this method has no setting {name!r}; its settings are: {known}"
                ) from None
            cause = first["msg"].removeprefix("Value error, ")
            raise WristflowError(f"the setting {name!r} is wrong: {cause}") from None

    @property
    def reads_order(self) -> bool:
        """Whether its classifier can tell when a window came, or what came before it."""
        return False

    @abstractmethod
    def params(self, windows: FloatArray, seed: int) -> dict[str, Any]:
        """The method's params as JSON, from (windows, steps, channels) with NaN in the gaps."""

    @abstractmethod
    def fit_table(self, examples: Examples, seed: int) -> Classifier:
        """This recipe's kind of classifier on any columns, such as a window's own values."""

    def fit(self, examples: Examples, seed: int) -> Classifier:
        """The classifier for the method's features. Override it to use their structure."""
        return self.fit_table(examples, seed)
