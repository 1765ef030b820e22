"""Array types, and the decorator for compiled loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
Mask = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile with numba on first use, and keep the machine code on disk for later starts.

    No fast-math: results must be the same to the last bit on every worker.
    """
    import numba  # Half a second, which a gateway that only publishes never pays.

    try:
        return cast(_Function, numba.njit(cache=True)(function))
    except RuntimeError:  # Nowhere to write a cache, as in a read-only container.
        return cast(_Function, numba.njit(function))
