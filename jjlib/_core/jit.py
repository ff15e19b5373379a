"""The one way jjlib compiles a function."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# No "nnan" or "ninf": the solvers rely on NaN to notice a failed step.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},
}


def kernel(function: Function, **more: Any) -> Function:
    """Compile on first use, release the GIL, and cache on disk where possible.

    numba's cache misses an edit to a kernel that is called from another file;
    ``make clean`` clears it.
    """
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS, **more)(function))
    except RuntimeError:  # No folder is writable, so compile in every process.
        return cast(Function, numba.njit(**_OPTIONS, **more)(function))


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so saves counting the references to its arrays."""
    return kernel(function, _nrt=False)
