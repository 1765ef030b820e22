import json

import numpy as np
import pytest
from onnx import TensorProto, helper, numpy_helper

from wristflow.features.registry import Extractor
from wristflow.features.spec import FeatureSpec
from wristflow.model.bundle import load_model


@pytest.fixture(scope="session")
def office():
    return load_model("office")


@pytest.fixture
def make_model(tmp_path):
    """Writes a model with random weights for a feature spec, and gives its path."""

    def make(name, spec: FeatureSpec):
        columns = list(Extractor(spec).columns)
        weights = np.random.default_rng(0).normal(0, 0.1, (len(columns), 2)).astype(np.float32)
        graph = helper.make_graph(
            [
                helper.make_node("MatMul", ["features", "weights"], ["scores"]),
                helper.make_node("Softmax", ["scores"], ["probabilities"]),
            ],
            name,
            [helper.make_tensor_value_info("features", TensorProto.FLOAT, ["n", len(columns)])],
            [helper.make_tensor_value_info("probabilities", TensorProto.FLOAT, ["n", 2])],
            [numpy_helper.from_array(weights, "weights")],
        )
        model = helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 17)])
        metadata = {
            "format_version": 1,
            "name": name,
            "spec": spec.model_dump(mode="json"),
            "columns": columns,
            "classes": ["this", "that"],
        }
        helper.set_model_props(model, {"wristflow": json.dumps(metadata)})
        path = tmp_path / f"{name}.onnx"
        path.write_bytes(model.SerializeToString())
        return path

    return make
