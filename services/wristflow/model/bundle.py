"""A model is one ONNX file: find it, check it, and score windows with it."""

import hashlib
import json
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import ValidationError

from wristflow.arrays import FloatArray
from wristflow.errors import Reason, Refusal, WristflowError
from wristflow.features.registry import Extractor
from wristflow.messages.results import UNKNOWN, Prediction, Window
from wristflow.model.decision import DECIMALS, decide
from wristflow.model.envelope import open_envelope
from wristflow.model.metadata import FORMAT_VERSION, METADATA_KEY, NAME, Metadata

DEFAULT_MODEL = "office"
MAX_MODEL_BYTES = 256 * 2**20

SHIPPED = Path(__file__).with_name("shipped")
"""NAME.onnx is the current model; one that it replaced stays as NAME@HASH.onnx."""

_BLOCK_ROWS = 32
_LARGEST = float(np.finfo(np.float32).max)
_SHIPPED_NAME = re.compile(rf"({NAME.pattern})(@[0-9a-f]{{8}})?")
_NAMED_THRESHOLDS = [thousandths / 1_000 for thousandths in range(1_001)]
"""A shipped model with one of these is found again by the `name@hash` on its predictions."""
_REPLACE = "copy it again, or make a new one with wristflow train"


def as_input(features: ArrayLike) -> NDArray[np.float32]:
    """Features as the graph takes them. Training rounds them in the same way."""
    return np.clip(np.asarray(features, dtype=np.float64), -_LARGEST, _LARGEST).astype(np.float32)


class Model:
    """A checked model, ready to score. It may be shared between threads."""

    def __init__(
        self, data: bytes, source: str = "the model", threshold: float | None = None
    ) -> None:
        """A `threshold` other than the file's own gives other labels, and so another identity."""
        self.metadata = _read_metadata(data, source)
        if threshold == self.metadata.threshold:
            threshold = None
        if threshold is not None:
            self.metadata = _with_threshold(self.metadata, threshold)
        self.name = self.metadata.name
        self.identity = f"{self.name}@{_hash(hashlib.sha256(data), threshold)}"
        self.spec = self.metadata.spec
        self.classes = self.metadata.classes
        self.threshold = self.metadata.threshold
        _check_columns(self.metadata, source)
        self._start_runtime(data, source)

    def _start_runtime(self, data: bytes, source: str) -> None:
        import onnxruntime

        options = onnxruntime.SessionOptions()
        # Threads would share a sum out differently on machines with other numbers of cores.
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 4
        try:
            self._session = onnxruntime.InferenceSession(
                data, options, providers=["CPUExecutionProvider"], enable_fallback=False
            )
            self._input = self._session.get_inputs()[0].name
            trial = self._run(np.zeros((_BLOCK_ROWS, len(self.metadata.columns)), np.float32))
        except Exception as error:  # The runtime's errors share no narrower base.
            cause = " ".join(str(error).split())[:200]
            raise WristflowError(
                f"{source}: its graph does not run ({cause}); {_REPLACE}"
            ) from None
        if trial.shape != (_BLOCK_ROWS, len(self.classes)) or not np.isfinite(trial).all():
            raise WristflowError(
                f"{source}: its graph does not give one probability for each of its "
                f"{len(self.classes)} classes; {_REPLACE}"
            )

    def _run(self, block: NDArray[np.float32]) -> FloatArray:
        return np.asarray(self._session.run(None, {self._input: block})[0], dtype=np.float64)

    def probabilities(self, features: ArrayLike) -> FloatArray:
        """A row of class probabilities for each row of features, whatever rows are beside it."""
        rows, width = as_input(features), len(self.metadata.columns)
        if rows.ndim != 2 or rows.shape[1] != width:
            raise WristflowError(
                f"{self.identity} takes rows of {width} features, not {rows.shape}"
            )
        # A runtime picks its kernel, and so its order of adding, by the shape. It only ever
        # sees one, so that a window scored again after a crash gets the same bits.
        result = np.empty((len(rows), len(self.classes)))
        block = np.zeros((_BLOCK_ROWS, width), np.float32)
        for first in range(0, len(rows), _BLOCK_ROWS):
            part = rows[first : first + _BLOCK_ROWS]
            block[: len(part)] = part
            result[first : first + len(part)] = self._run(block)[: len(part)]
        # Features far beyond anything real can overflow inside a graph: no class is preferred.
        result[~np.isfinite(result).all(axis=1)] = 1 / len(self.classes)
        return result

    def check(self, window: Window) -> None:
        """Raise a `Refusal` for a window that was made for other features."""
        if window.fingerprint != self.spec.fingerprint:
            raise Refusal(
                Reason.SPEC_MISMATCH,
                f"the window was made for features {window.fingerprint[:32]!r}, but "
                f"{self.identity} reads {self.spec.fingerprint!r}; give the windower and the "
                "scorer models with the same features",
            )
        if window.reason is None and len(window.features) != len(self.metadata.columns):
            raise Refusal(
                Reason.SPEC_MISMATCH,
                f"the window has {len(window.features)} features, but {self.identity} reads "
                f"{len(self.metadata.columns)}; send windows as the windower makes them",
            )

    def predict(self, windows: Sequence[Window]) -> list[Prediction]:
        """One prediction for each window, in order. Raises as `check` does."""
        for window in windows:
            self.check(window)
        rows = [window.features for window in windows if window.reason is None]
        scored = self.probabilities(rows) if rows else np.empty((0, len(self.classes)))
        answers = zip(
            decide(scored, self.threshold).tolist(), scored.round(DECIMALS).tolist(), strict=True
        )
        predictions = []
        for window in windows:
            label, probabilities = UNKNOWN, {}
            if window.reason is None:
                index, row = next(answers)
                label, probabilities = (
                    self.classes[index],
                    dict(zip(self.classes, row, strict=True)),
                )
            predictions.append(
                Prediction(
                    device_id=window.device_id,
                    window_start=window.window_start,
                    window_end=window.window_end,
                    timezone=window.timezone,
                    final=window.final,
                    revision=window.revision,
                    coverage=window.coverage,
                    reason=window.reason,
                    correction=window.correction,
                    sampled=window.sampled,
                    warnings=window.warnings,
                    label=label,
                    probabilities=probabilities,
                    model=self.identity,
                )
            )
        return predictions


def shipped_models() -> list[str]:
    """The names that `load_model` knows without a path."""
    return sorted(path.stem for path in SHIPPED.glob("*.onnx") if "@" not in path.stem)


def load_model(name_or_path: str | Path = DEFAULT_MODEL, threshold: float | None = None) -> Model:
    """A shipped model, as `office` or `office@3fa9c1d2`, or else the file at that path.

    With a `threshold`, the first of its two classes is the label from that probability up.
    """
    text = str(name_or_path)
    path, named_threshold = _find_shipped(text) or (Path(text), None)
    if not path.is_file():
        cause = "this is not a file" if path.exists() else "there is no such model or file"
        raise WristflowError(
            f"{text}: {cause}; give the path of an .onnx file, or one of: "
            + ", ".join(shipped_models())
        )
    if path.stat().st_size > MAX_MODEL_BYTES:
        raise WristflowError(
            f"{text}: a model is at most {MAX_MODEL_BYTES // 2**20} MB; give a file made by "
            "wristflow train"
        )
    return Model(path.read_bytes(), text, named_threshold if threshold is None else threshold)


def _find_shipped(text: str) -> tuple[Path, float | None] | None:
    """The file that a name means, and the threshold if its hash was made with another."""
    match = _SHIPPED_NAME.fullmatch(text)
    if match is None:
        return None
    exact, current = SHIPPED / f"{text}.onnx", SHIPPED / f"{match[1]}.onnx"
    if exact.is_file():
        return exact, None
    if not current.is_file():
        return None
    paths = [current, *sorted(SHIPPED.glob(f"{match[1]}@*.onnx"))]
    digests = {path: hashlib.sha256(path.read_bytes()) for path in paths}
    for threshold in (None, *_NAMED_THRESHOLDS):
        for path, digest in digests.items():
            if text == f"{match[1]}@{_hash(digest, threshold)}":
                return path, threshold
    if Path(text).exists():
        return None
    known = (f"{match[1]}@{_hash(digest)}" for digest in digests.values())
    raise WristflowError(
        f"{text}: this release has only {', '.join(known)}; upgrade wristflow, or give the "
        "path of the model's file"
    )


def _hash(of_file: "hashlib._Hash", threshold: float | None = None) -> str:
    digest = of_file.copy()
    if threshold is not None:
        digest.update(f"threshold={abs(float(threshold))!r}".encode())
    return digest.hexdigest()[:8]


def _with_threshold(metadata: Metadata, threshold: float) -> Metadata:
    if len(metadata.classes) != 2:
        raise WristflowError(
            f"a threshold chooses between two classes, and {metadata.name} has "
            f"{len(metadata.classes)}; leave out --threshold"
        )
    if not 0 <= threshold <= 1:
        raise WristflowError(
            f"--threshold {threshold:g} is no probability; give a number from 0 to 1, such as 0.4"
        )
    return metadata.model_copy(update={"threshold": float(threshold)})


def _read_metadata(data: bytes, source: str) -> Metadata:
    try:
        graph, properties = open_envelope(data)
    except ValueError:
        raise WristflowError(
            f"{source}: this is no ONNX model, or it is damaged or cut off; {_REPLACE}"
        ) from None
    if METADATA_KEY not in properties:
        raise WristflowError(
            f"{source}: this ONNX model has no wristflow metadata to name its features; "
            "make one with wristflow train"
        )
    try:
        document = json.loads(properties[METADATA_KEY])
        version = document["format_version"]
        if version > FORMAT_VERSION:
            raise WristflowError(
                f"{source}: this model has the newer format {version}, and this release reads "
                f"up to {FORMAT_VERSION}; upgrade wristflow"
            )
        metadata = Metadata.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        if first["type"] == "extra_forbidden":  # Only the feature spec is so strict.
            raise WristflowError(
                f"{source}: this release does not know its setting {place!r}; upgrade wristflow"
            ) from None
        raise WristflowError(
            f"{source}: its metadata is damaged ({place!r}: {first['msg']}); {_REPLACE}"
        ) from None
    except (ValueError, TypeError, KeyError, RecursionError):
        raise WristflowError(f"{source}: its metadata is damaged; {_REPLACE}") from None
    if metadata.graph_sha256 not in (None, hashlib.sha256(graph).hexdigest()):
        raise WristflowError(
            f"{source}: its graph was damaged or changed after training; {_REPLACE}"
        )
    return metadata


def _check_columns(metadata: Metadata, source: str) -> None:
    """The features that this release computes must be the ones that the model learned from."""
    way_out = "upgrade wristflow if the model is newer, or train it again"
    try:
        columns = tuple(Extractor(metadata.spec).columns)
    except (WristflowError, ValueError, TypeError, KeyError) as error:
        cause = " ".join(str(error).split())[:200]
        raise WristflowError(
            f"{source}: its features cannot be computed ({cause}); {way_out}"
        ) from None
    if columns != metadata.columns:
        raise WristflowError(
            f"{source}: its columns are not those that its feature spec gives; {way_out}"
        )
