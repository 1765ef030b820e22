"""Writes a fitted model as one ONNX file, and proves that the file is that model."""

import hashlib
from typing import Any

import numpy as np
from onnx import ModelProto, helper

from wristflow.arrays import Mask
from wristflow.errors import WristflowError
from wristflow.features.registry import Extractor
from wristflow.messages.results import Scrts
from wristflow.model.bundle import Model
from wristflow.model.metadata import METADATA_KEY, Metadata, Training
from wristflow.training.corpus import Corpus, FeatureTable
from wristflow.training.fitting import Fitted
from wristflow.training.graph import Graph
from wristflow.training.provenance import digests
from wristflow.training.recipe import Classifier

TOLERANCE = 1e-5


def to_onnx(classifier: Classifier, columns: int, classes: int) -> ModelProto:
    graph = Graph()
    return graph.finish(classifier.export(graph, graph.features), columns, classes)


def bundle(classifier: Classifier, metadata: Metadata) -> bytes:
    """The file's bytes. They hold no date, so the same model always has the same hash."""
    model = to_onnx(classifier, len(metadata.columns), len(metadata.classes))
    digest = hashlib.sha256(model.graph.SerializeToString()).hexdigest()
    document = metadata.model_copy(update={"graph_sha256": digest}).model_dump_json()
    helper.set_model_props(model, {METADATA_KEY: document})
    return bytes(model.SerializeToString())


def export(
    corpus: Corpus,
    fitted: Fitted,
    name: str,
    credit: str = "",
    scores: dict[str, Any] | None = None,
) -> bytes:
    """For a model that was fitted on the whole corpus."""
    table = corpus.table(fitted.spec)
    classes = {
        corpus.classes[index]: table.usable & (table.labels == index) for index in fitted.known
    }
    typical = {label: mean_picture(table, rows) for label, rows in classes.items()}
    overall = mean_picture(table, table.usable)
    metadata = Metadata(
        name=name,
        spec=fitted.spec,
        columns=tuple(Extractor(fitted.spec).columns),
        classes=tuple(classes),
        threshold=float(fitted.classifier.threshold) if len(classes) == 2 else None,
        credit=credit,
        scores=scores or {},
        typical={label: picture for label, picture in typical.items() if picture},
        state_distribution=tuple(overall.state_probabilities) if overall else None,
        training=Training(
            settings=corpus.settings.model_dump(mode="json"),
            people=len(np.unique(table.people[table.usable])),
            windows={label: int(rows.sum()) for label, rows in classes.items()},
            recordings=digests(corpus, table.usable),
        ),
    )
    data = bundle(fitted.classifier, metadata)
    model = Model(data, name)
    for zoned in (True, False) if Extractor(fitted.spec).reads_clock else (True,):
        features = corpus.table(fitted.spec, zoned=zoned).features[table.usable]
        expected = fitted.probabilities(features)[:, fitted.known]
        error = np.abs(model.probabilities(features) - expected).max()
        if not error <= TOLERANCE:
            raise WristflowError(
                f"the ONNX graph differs from the trained model by {error:.2g}, so no file was "
                "written; report this as a bug, with the versions of scikit-learn and onnxruntime"
            )
    return data


def mean_picture(table: FeatureTable, rows: Mask) -> Scrts | None:
    """The papers' picture of these windows: the mean of each part. None for other methods."""
    pictures = [picture for row in np.flatnonzero(rows) if (picture := table.pictures[row])]
    if not pictures:
        return None
    means = {
        part: np.mean([getattr(picture, part) for picture in pictures], axis=0).round(6).tolist()
        for part in ("state_probabilities", "transitions", "weights")
    }
    return pictures[0].model_copy(update=means)
