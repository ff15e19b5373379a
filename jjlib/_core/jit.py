"""The one way jjlib compiles a function, and the cache on disk that it keeps.

The cache and three options use private parts of numba. They only save time, so where a
part is missing the kernel is compiled plainly, in every process.
"""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from .parallel import someone_is_watching

Function = TypeVar("Function", bound=Callable[..., Any])

# No "nnan" or "ninf": the solvers rely on NaN to notice a failed step.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},
}


@cache
def _sources() -> str:
    """A digest of every source file and its path, since a kernel may take a constant from any."""
    digest, package = hashlib.sha256(), Path(__file__).parents[1]
    for path in sorted(package.rglob("*.py")):
        if path.is_file():  # An editor's lock may be a link to nothing.
            digest.update(path.relative_to(package).as_posix().encode())
            digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


@cache
def _announce() -> None:
    """Once in a process, and only to someone who is watching."""
    if someone_is_watching():
        print("jjlib is compiling for this computer, once: some ten seconds.", file=sys.stderr)


@cache
def _cache_class() -> type:
    from numba.core.caching import FunctionCache

    class Cache(FunctionCache):
        """numba's own looks at one file, and so keeps a kernel whose callee has changed."""

        def __init__(self, function: Any) -> None:
            super().__init__(function)
            if not hasattr(self._cache_file, "_source_stamp"):
                raise AttributeError("without its stamp, the cache would keep stale kernels")
            self._cache_file._source_stamp = _sources()

        def load_overload(self, sig: Any, target_context: Any) -> Any:
            compiled = None
            try:
                compiled = super().load_overload(sig, target_context)
            except Exception:  # A damaged file can raise anything.
                with suppress(OSError):
                    self.flush()
            if compiled is None:
                _announce()
            return compiled

        def save_overload(self, sig: Any, data: Any) -> None:
            with suppress(Exception):  # As on a full or read-only disk.
                super().save_overload(sig, data)

    return Cache


def _compile(function: Any, **private: Any) -> Any:
    """`numba.njit`, with those of the `private` options that this numba knows."""
    try:
        from numba.core.cpu import CPUTargetOptions as known
    except ImportError:
        return numba.njit(**_OPTIONS)(function)
    wanted = {"no_cfunc_wrapper": True} | private
    options: Any = _OPTIONS | {name: on for name, on in wanted.items() if hasattr(known, name)}
    return numba.njit(**options)(function)


def kernel(function: Function, **more: bool) -> Function:
    """Compile on first use, release the GIL, and cache on disk where possible."""
    compiled = _compile(function, **more)
    with suppress(Exception):  # No folder is writable, the JIT is off, or numba has changed.
        compiled._cache = _cache_class()(function)
    return cast(Function, compiled)


def brief_kernel(function: Function) -> Function:
    """A kernel that keeps the GIL, as handing it over would take longer than the work."""
    return kernel(function, nogil=False)


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so saves counting the references to its arrays."""
    return kernel(function, _nrt=False)


def inner_kernel(function: Function, **more: Any) -> Function:
    """A lean kernel that only kernels may call: an entry from Python is slow to compile."""
    return cast(Function, _compile(function, _nrt=False, no_cpython_wrapper=True, **more))


# Reordered, a sum of products becomes one chain of multiply-adds, each of which waits for the last.
# That is slow in a kernel that has only one sum at a time.
ordered_kernel = partial(inner_kernel, fastmath=_OPTIONS["fastmath"] - {"reassoc"})
