"""A number for each axis, which compiled code adds and multiplies in one instruction.

Numba makes vector instructions only of loops whose turns are independent, and a filter's are not.
Each axis gets the very bits that it would get alone.
"""

import operator
from collections.abc import Callable
from typing import Any, Protocol, Self

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

_VECTOR = ir.VectorType(ir.DoubleType(), 4)  # Processors have no vectors of three.


class Triple(Protocol):
    def __add__(self, other: Self) -> Self: ...
    def __sub__(self, other: Self) -> Self: ...
    def __mul__(self, factor: float) -> Self: ...


class _TripleType(types.Type):  # type: ignore[misc]
    pass


_TRIPLE = _TripleType("Triple")
register_model(_TripleType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _vector_of(builder: Any, numbers: Any) -> Any:
    vector = _VECTOR([0.0] * 4)
    for place, number in enumerate(numbers):
        vector = builder.insert_element(vector, number, cgutils.int32_t(place))
    return vector


def _triple(_: Any, x: Any, y: Any, z: Any) -> Any:
    return _TRIPLE(*[types.float64] * 3), lambda _, builder, __, xyz: _vector_of(builder, xyz)


def _axes(_: Any, given: Any) -> Any:
    def build(_: Any, builder: Any, __: Any, values: Any) -> Any:
        places = map(cgutils.int32_t, range(3))
        return cgutils.pack_array(builder, [builder.extract_element(*values, at) for at in places])

    return types.UniTuple(types.float64, 3)(_TRIPLE), build


triple: Callable[[float, float, float], Triple] = intrinsic(_triple)
axes: Callable[[Triple], tuple[float, float, float]] = intrinsic(_axes)


def _define(operation: Any, instruction: str, right: Any) -> None:
    def build(_: Any, builder: Any, __: Any, values: Any) -> Any:
        one, other = values
        other = other if right == _TRIPLE else _vector_of(builder, [other] * 4)
        return getattr(builder, instruction)(one, other)

    apply = intrinsic(lambda _, one, other: (_TRIPLE(_TRIPLE, right), build))
    overload(operation)(
        lambda one, other: (lambda one, other: apply(one, other)) if one == _TRIPLE else None
    )


_define(operator.add, "fadd", _TRIPLE)
_define(operator.sub, "fsub", _TRIPLE)
_define(operator.mul, "fmul", types.float64)
