"""Builds a model's ONNX graph, one operator at a time."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from onnx import ModelProto, NodeProto, TensorProto, helper, numpy_helper

from wristflow.arrays import FloatArray

# Old enough for any runtime in use, and fixed so that a newer onnx package changes nothing.
_IR_VERSION = 8
_OPSETS = {"": 17, "ai.onnx.ml": 3}


class Graph:
    """Tensors go by name. The file takes and gives float32; in between, all is float64."""

    def __init__(self) -> None:
        self._nodes: list[NodeProto] = []
        self._constants: list[TensorProto] = []
        self.features = self.to_double("features")

    def op(self, kind: str, *inputs: str | ArrayLike, domain: str = "", **attributes: Any) -> str:
        """Add an operator with one output. An input that is no name becomes a constant."""
        names = [item if isinstance(item, str) else self.constant(item) for item in inputs]
        output = f"{kind.lower()}_{len(self._nodes)}"
        self._nodes.append(helper.make_node(kind, names, [output], domain=domain, **attributes))
        return output

    def constant(self, values: ArrayLike) -> str:
        name = f"constant_{len(self._constants)}"
        self._constants.append(numpy_helper.from_array(np.asarray(values), name))
        return name

    def to_double(self, tensor: str) -> str:
        return self.op("Cast", tensor, to=TensorProto.DOUBLE)

    def to_float(self, tensor: str) -> str:
        return self.op("Cast", tensor, to=TensorProto.FLOAT)

    def columns(self, table: str, indices: ArrayLike) -> str:
        return self.op("Gather", table, np.asarray(indices, dtype=np.int64), axis=1)

    def dense(self, table: str, weights: FloatArray, bias: FloatArray) -> str:
        return self.op("Add", self.op("MatMul", table, weights), bias)

    def softmax(self, scores: str, width: int) -> str:
        """Probabilities from `width` scores a row. One alone is the second class's log odds."""
        if width == 1:
            scores = self.op("Mul", scores, np.array([[0.0, 1.0]]))
        return self.op("Softmax", scores, axis=1)

    def finish(self, probabilities: str, columns: int, classes: int) -> ModelProto:
        last = helper.make_node("Cast", [probabilities], ["probabilities"], to=TensorProto.FLOAT)
        graph = helper.make_graph(
            [*self._nodes, last],
            "wristflow",
            [helper.make_tensor_value_info("features", TensorProto.FLOAT, ["rows", columns])],
            [helper.make_tensor_value_info("probabilities", TensorProto.FLOAT, ["rows", classes])],
            self._constants,
        )
        domains = sorted({node.domain for node in graph.node})
        return helper.make_model(
            graph,
            ir_version=_IR_VERSION,
            opset_imports=[helper.make_opsetid(domain, _OPSETS[domain]) for domain in domains],
            producer_name="wristflow",
        )
