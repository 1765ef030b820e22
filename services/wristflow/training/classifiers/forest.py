"""A random forest."""

import numpy as np
from sklearn.ensemble import RandomForestClassifier

from wristflow.arrays import FloatArray
from wristflow.model.bundle import as_input
from wristflow.training.classifiers.boosted import float32_below
from wristflow.training.classifiers.tuning import at_most
from wristflow.training.graph import Graph
from wristflow.training.recipe import Classifier, Examples

_TREES = 100
_MOST_LEAVES = 256
"""Keeps the model near 2 MB however much data there is."""
_MOST_ROWS = 30_000


class Forest(Classifier):
    def __init__(self, examples: Examples, seed: int) -> None:
        examples = at_most(examples, _MOST_ROWS)
        self._forest = RandomForestClassifier(
            _TREES, max_leaf_nodes=_MOST_LEAVES, class_weight="balanced", random_state=seed
        ).fit(as_input(examples.features), examples.labels)

    def probabilities(self, features: FloatArray) -> FloatArray:
        return np.asarray(self._forest.predict_proba(as_input(features)))

    def export(self, graph: Graph, features: str) -> str:
        trees = [estimator.tree_ for estimator in self._forest.estimators_]
        tree_of = np.repeat(np.arange(len(trees)), [tree.node_count for tree in trees])
        number = np.concatenate([np.arange(tree.node_count) for tree in trees])
        left, right, column, threshold, shares = (
            np.concatenate([getattr(tree, name) for tree in trees])
            for name in ("children_left", "children_right", "feature", "threshold", "value")
        )
        is_leaf = left < 0
        leaves, classes = np.nonzero(shares[:, 0] * is_leaf[:, np.newaxis])
        means = graph.op(
            "TreeEnsembleRegressor",
            graph.to_double(graph.to_float(features)),
            domain="ai.onnx.ml",
            n_targets=shares.shape[2],
            nodes_treeids=tree_of.tolist(),
            nodes_nodeids=number.tolist(),
            nodes_modes=np.where(is_leaf, "LEAF", "BRANCH_LEQ").tolist(),
            nodes_featureids=column.clip(0).tolist(),
            nodes_values=list(map(float32_below, threshold.tolist())),
            nodes_truenodeids=left.clip(0).tolist(),
            nodes_falsenodeids=right.clip(0).tolist(),
            target_treeids=tree_of[leaves].tolist(),
            target_nodeids=number[leaves].tolist(),
            target_ids=classes.tolist(),
            target_weights=(shares[leaves, 0, classes] / len(trees)).tolist(),
        )
        # The leaves are rounded to float32, so their sum can pass 1 by a hair.
        return graph.op("Min", graph.to_double(means), np.float64(1))
