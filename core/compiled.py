"""Loops that numba compiles once, and that later processes load quickly from its cache on disk.

numba's own cache has two faults here. Before it loads a function it sets up the whole compiler,
which takes twice as long as importing numba. And it renews a function only when its own file
changes, and not when one that it calls does.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from .progress import announce


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` on first use. It releases the interpreter's lock.

    There is no fast-math: infinities keep their meaning, and differences come before products.
    """
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    if not numba.config.DISABLE_JIT:
        dispatcher._cache = _Cache(function)
    return dispatcher


class _Cache(FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # the allocator is all that compiled code needs
        compiled = self._load_overload(signature, context)
        if compiled is None:
            _announce_once()
        return compiled

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        files = sorted(_source_files(self._py_func, set()))
        return super()._index_key(signature, codegen), tuple(map(_digest, files))


def _source_files(function: Any, found: set[str]) -> set[str]:
    """The file of `function`, and those of the compiled functions that it may call."""
    if function.__code__.co_filename not in found:
        found.add(function.__code__.co_filename)
        for value in list(function.__globals__.values()):
            if type(value).__module__.startswith("numba") and hasattr(value, "__wrapped__"):
                _source_files(value.__wrapped__, found)
    return found


@cache
def _digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


@cache
def _announce_once() -> None:
    announce("compiling the solver's loops for this machine: later runs start at once")
