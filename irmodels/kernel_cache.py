"""A disk cache of compiled kernels that never serves a kernel made from outdated code.

Numba's cache watches only the kernel's file, although it compiles in the functions and constants of other files.
Here the name of a cached kernel also holds a digest of all the code that it reaches, taken from the code in memory.

This module rests on Numba's internals. If they change, it raises or loads nothing, and kernels are compiled each time.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.dispatcher import Dispatcher
from numba.core.serialize import dumps

# The digest names what it meets of these packages, but does not look inside.
_LIBRARIES = {"numba", "llvmlite", "numpy", "scipy", *sys.stdlib_module_names}


class KernelCache(FunctionCache):
    """Numba's cache of one kernel, with `code_digest` in its file names. A cache that fails only costs time."""

    def __init__(self, kernel: Dispatcher) -> None:
        super().__init__(kernel.py_func)
        if not isinstance(self._cache_file, IndexDataCacheFile):  # then replacing it would not keep old code out
            raise TypeError("Numba keeps its cache in an unknown way.")
        self._kernel = kernel

    def load_overload(self, *arguments: Any, **options: Any) -> Any:
        """Return the kernel as it was compiled for these argument types, or None if it must be compiled anew."""
        try:
            # The digest waits until this first call, as only now has the kernel's module defined all its names.
            file_name = f"{self._impl.filename_base}.{code_digest(self._kernel)}"
            self._cache_file = _CheckedFiles(self.cache_path, file_name, self._impl.locator.get_source_stamp())
            return super().load_overload(*arguments, **options)
        except Exception:  # a torn file, or one that names a class of an earlier release, can raise anything
            with suppress(Exception):
                self.flush()
            return None

    def save_overload(self, *arguments: Any, **options: Any) -> None:
        with suppress(Exception):  # a cache that is full or damaged only costs the next start a compilation
            super().save_overload(*arguments, **options)


class _CheckedFiles(IndexDataCacheFile):
    """A kernel's cache files, in which each entry holds a checksum and the key that it was saved under.

    A power cut can leave a file of the right length with a hole in its machine code, which Numba would run. And two
    processes that save different keys at once can choose the same file.
    """

    def save(self, key: Any, compiled: Any) -> None:
        entry = dumps((key, compiled))
        super().save(key, (hashlib.sha256(entry).digest(), entry))

    def load(self, key: Any) -> Any:
        stored = super().load(key)
        if stored is None:
            return None
        checksum, entry = stored
        if hashlib.sha256(entry).digest() != checksum:
            return None
        saved_key, compiled = pickle.loads(entry)
        return compiled if saved_key == key else None


def code_digest(kernel: Callable[..., Any]) -> str:
    """Return a hash of a kernel's code and options, and of every function and constant that it uses, at any depth."""
    description = "\n".join(_describe(kernel, mentioned_names=(), visited=set()))
    return hashlib.sha256(description.encode()).hexdigest()[:16]


def _describe(dependency: Any, mentioned_names: Collection[str], visited: set[Any]) -> Iterator[str]:
    """Yield lines of text that change whenever a function, module or constant that a kernel uses does.

    `mentioned_names` are the names in the code that uses it, and so the attributes that this code may take from a
    module. `visited` collects the functions and modules that are described already, so that cycles end.
    """
    if isinstance(dependency, Dispatcher):
        yield repr(sorted(dependency.targetoptions.items()))
        yield from _describe_function(dependency.py_func, visited)
    elif isinstance(dependency, FunctionType):
        yield from _describe_function(dependency, visited)
    elif isinstance(dependency, ModuleType):
        yield from _describe_module(dependency, mentioned_names, visited)
    elif isinstance(dependency, CodeType):
        yield f"{dependency.co_code.hex()} {dependency.co_names} {dependency.co_varnames}"
        yield from _describe(dependency.co_consts, mentioned_names, visited)
    elif isinstance(dependency, tuple | list | frozenset):
        yield f"{len(dependency)} of {getattr(dependency, '_fields', '')}"
        elements = sorted(dependency, key=repr) if isinstance(dependency, frozenset) else dependency
        for element in elements:
            yield from _describe(element, mentioned_names, visited)
    elif isinstance(dependency, np.ndarray | np.generic):
        yield f"{dependency.dtype} {dependency.shape} {dependency.tobytes().hex()}"
    elif isinstance(dependency, type):
        tuple_fields = getattr(dependency, "_fields", "")
        enum_members = getattr(dependency, "__members__", "")
        yield f"{dependency.__qualname__} {tuple_fields} {enum_members}"
    elif isinstance(getattr(dependency, "_dispatcher", None), Dispatcher):  # made by numba.vectorize
        yield from _describe(dependency._dispatcher, mentioned_names, visited)
    elif isinstance(getattr(dependency, "__wrapped__", None), FunctionType):  # a Numba intrinsic, or any other wrapper
        yield from _describe_function(dependency.__wrapped__, visited)
    else:
        yield repr(dependency).partition(" at 0x")[0]  # an address differs from one process to the next


def _describe_module(module: ModuleType, mentioned_names: Collection[str], visited: set[Any]) -> Iterator[str]:
    """Yield a module's name and, unless it is a library's, a description of its attributes that are mentioned."""
    yield module.__name__
    visit = (module, *mentioned_names)
    if _is_library(module.__name__) or visit in visited:
        return
    visited.add(visit)

    attributes = [vars(module)[name] for name in mentioned_names if name in vars(module)]
    yield from _describe(attributes, mentioned_names, visited)


def _describe_function(function: Any, visited: set[Any]) -> Iterator[str]:
    """Yield a function's name and, unless it is a library's, a description of its code and all that this uses."""
    yield f"{function.__module__}.{function.__qualname__}"
    if function in visited or _is_library(function.__module__ or ""):
        return
    visited.add(function)

    mentioned_names = sorted(set(_names_in(function.__code__)))
    used_globals = [function.__globals__[name] for name in mentioned_names if name in function.__globals__]
    closure = [cell.cell_contents for cell in function.__closure__ or ()]
    yield from _describe([function.__code__, function.__defaults__, used_globals, closure], mentioned_names, visited)


def _names_in(code: CodeType) -> Iterator[str]:
    """Yield the names of the globals and attributes that a function's code mentions, nested functions included."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _is_library(module_name: str) -> bool:
    return module_name.partition(".")[0] in _LIBRARIES
