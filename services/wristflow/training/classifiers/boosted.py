"""Gradient-boosted trees."""

from collections import defaultdict
from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier

from wristflow.arrays import FloatArray
from wristflow.model.bundle import as_input
from wristflow.training.graph import Graph
from wristflow.training.recipe import Classifier, Examples


class Boosted(Classifier):
    """Shallow trees on balanced classes. `settings` override those of scikit-learn's class."""

    def __init__(
        self, examples: Examples, seed: int, weights: FloatArray | None = None, **settings: Any
    ) -> None:
        rarest = int(np.bincount(examples.labels).min())
        defaults = {
            "max_iter": 150,
            "learning_rate": 0.05,
            "max_depth": 3,
            "min_samples_leaf": min(20, max(1, rarest // 4)),
            "l2_regularization": 1.0,
            "class_weight": "balanced",
            "early_stopping": False,
        }
        self._trees = HistGradientBoostingClassifier(**defaults | settings, random_state=seed)
        self._trees.fit(as_input(examples.features), examples.labels, sample_weight=weights)

    def probabilities(self, features: FloatArray) -> FloatArray:
        return np.asarray(self._trees.predict_proba(as_input(features)))

    def export(self, graph: Graph, features: str) -> str:
        scores = self.export_scores(graph, features)
        return graph.softmax(scores, self._trees.n_trees_per_iteration_)

    def export_scores(self, graph: Graph, features: str) -> str:
        """The trees' sums before the softmax. Of two classes, the second's log odds alone."""
        # scikit-learn has no public view of these trees. Were they to move, the check that
        # follows every export would fail.
        width = self._trees.n_trees_per_iteration_
        trees = [tree for stage in self._trees._predictors for tree in stage]
        fields: dict[str, list[Any]] = defaultdict(list)
        for number, tree in enumerate(trees):
            for index, node in enumerate(tree.nodes):
                fields["nodes_treeids"].append(number)
                fields["nodes_nodeids"].append(index)
                fields["nodes_modes"].append("LEAF" if node["is_leaf"] else "BRANCH_LEQ")
                fields["nodes_featureids"].append(int(node["feature_idx"]))
                fields["nodes_values"].append(float32_below(float(node["num_threshold"])))
                fields["nodes_truenodeids"].append(int(node["left"]))
                fields["nodes_falsenodeids"].append(int(node["right"]))
                if node["is_leaf"]:
                    fields["target_treeids"].append(number)
                    fields["target_nodeids"].append(index)
                    fields["target_ids"].append(number % width)
                    fields["target_weights"].append(float(node["value"]))
        # Given float64, the runtime adds the leaves up in float64.
        rounded = graph.to_double(graph.to_float(features))
        sums = graph.op(
            "TreeEnsembleRegressor", rounded, domain="ai.onnx.ml", n_targets=width, **fields
        )
        return graph.op("Add", graph.to_double(sums), self._trees._baseline_prediction)


def float32_below(threshold: float) -> float:
    """The float32 that splits float32 values as `threshold` does; the nearest one may not."""
    nearest = np.float32(threshold)
    if float(nearest) > threshold:
        nearest = np.nextafter(nearest, np.float32(-np.inf))
    return float(nearest)
