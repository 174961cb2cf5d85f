"""A disk cache of compiled kernels that never serves one made from other code.

Numba's own cache watches only the kernel's file, although it compiles in the functions and constants of other files.
Here a cached kernel's name also holds a digest of all that it reaches, taken from the code in memory.
"""

import hashlib
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.dispatcher import Dispatcher

_LIBRARIES = {"numba", "llvmlite", "numpy", "scipy", *sys.stdlib_module_names}


class KernelCache(FunctionCache):
    def __init__(self, kernel: Dispatcher) -> None:
        super().__init__(kernel.py_func)
        self._kernel = kernel

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Only at the first call has the kernel's module defined all its names.
        name = f"{self._impl.filename_base}.{code_digest(self._kernel)}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, self._impl.locator.get_source_stamp())
        try:
            return super().load_overload(signature, context)
        except Exception:  # a torn file, or one that names a class of an earlier release, fails in any way
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # a cache that is full or damaged only costs the next start a compilation
            super().save_overload(signature, compiled)


def code_digest(kernel: Callable[..., Any]) -> str:
    """Changes with the kernel's code and options, and with every function and constant that it uses, at any depth."""
    return hashlib.sha256("\n".join(_described(kernel, (), set())).encode()).hexdigest()[:16]


def _described(value: Any, names: Collection[str], seen: set[Any]) -> Iterator[str]:
    """`names` are those that the calling code mentions, and so the attributes that it may take from a module."""
    if isinstance(value, Dispatcher):
        yield repr(sorted(value.targetoptions.items()))
        yield from _function(value.py_func, seen)
    elif isinstance(value, FunctionType):
        yield from _function(value, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if not _is_library(value.__name__) and (value, *names) not in seen:
            seen.add((value, *names))
            yield from _described([vars(value)[name] for name in names if name in vars(value)], names, seen)
    elif isinstance(value, CodeType):
        yield f"{value.co_code.hex()} {value.co_names} {value.co_varnames}"
        yield from _described(value.co_consts, names, seen)
    elif isinstance(value, tuple | list | frozenset):
        yield f"{len(value)} of {getattr(value, '_fields', '')}"
        for item in sorted(value, key=repr) if isinstance(value, frozenset) else value:
            yield from _described(item, names, seen)
    elif isinstance(value, np.ndarray | np.generic):
        yield f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    elif isinstance(value, type):
        yield f"{value.__qualname__} {getattr(value, '_fields', '')} {getattr(value, '__members__', '')}"
    elif isinstance(typing := getattr(value, "_defn", None), FunctionType):  # an intrinsic
        yield from _function(typing, seen)
    elif isinstance(getattr(value, "_dispatcher", None), Dispatcher):  # numba.vectorize
        yield from _described(value._dispatcher, names, seen)
    else:
        yield repr(value).partition(" at 0x")[0]


def _function(function: Any, seen: set[Any]) -> Iterator[str]:
    yield f"{function.__module__}.{function.__qualname__}"
    if function in seen or _is_library(function.__module__ or ""):
        return
    seen.add(function)
    names = sorted(set(_names_in(function.__code__)))
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    yield from _described([function.__code__, function.__defaults__, used, enclosed], names, seen)


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names_in(inner)


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES
