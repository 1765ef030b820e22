"""Array types, and the decorator for compiled loops."""

import hashlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
ByteArray = NDArray[np.uint8]
Mask = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])


@overload
def compiled(function: _Function) -> _Function: ...
@overload
def compiled(*, nogil: bool) -> Callable[[_Function], _Function]: ...
def compiled(function: Any = None, *, nogil: bool = False) -> Any:
    """Compile with numba on first use, and keep the machine code on disk for later starts.

    No fast-math: results must be the same to the last bit on every worker. `nogil` lets other
    threads run meanwhile, which pays only for long calls.
    """
    if function is None:
        return partial(compiled, nogil=nogil)
    import numba  # Half a second, which a gateway that only publishes never pays.

    try:
        dispatcher: Any = numba.njit(cache=True, nogil=nogil)(function)
    except RuntimeError:  # Nowhere to write a cache, as in a read-only container.
        return numba.njit(function, nogil=nogil)
    # Numba watches the function's own file alone, and would keep stale copies of what it calls.
    dispatcher._cache._cache_file._source_stamp = _digest(
        Path(function.__code__.co_filename).parent
    )
    return dispatcher


@cache
def _digest(folder: Path) -> str:
    """Compiled functions call only those of their own folder."""
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()
