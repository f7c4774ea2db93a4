"""Compiling hot loops with numba, once, into a cache on disk."""

import fcntl
import functools
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, ClassVar, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function of arrays and numbers on first use, and cache it on disk.

    One process on a node compiles while the others wait. There is no fast-math, so the bits of a
    result do not depend on how a loop is cut. With nowhere to write, it compiles for each run.
    """
    dispatcher = numba.njit(function, error_model="numpy", nogil=True, no_cfunc_wrapper=True)
    with suppress(RuntimeError, OSError):
        cache = dispatcher._cache = _Cache(function)
        compile_or_load = dispatcher.compile

        def in_turn(signature: Any) -> Any:
            with cache.held:
                return compile_or_load(signature)

        dispatcher.compile = in_turn
    return cast(Function, dispatcher)


class _Cache(FunctionCache):
    """Numba's cache, with a lock on a miss, and aware of edits to the kernels that one calls."""

    locked: ClassVar[bool] = False

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._folder = Path(function.__code__.co_filename).parent
        self._own = function.__module__.startswith("pdaf_py.")
        self.held = ExitStack()

    def load_overload(self, signature: Any, context: Any) -> Any:
        if self._own:
            # Numba would first import all that it can compile, which takes half a second. The
            # framework's kernels link to nothing but its memory manager.
            rtsys.initialize(context)
            if (found := self._load_overload(signature, context)) is not None:
                return found
        found = super().load_overload(signature, context)
        if found is None and not _Cache.locked:
            self.held.enter_context(_node_lock())
            found = super().load_overload(signature, context)
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a full disk costs the cache, not the run
            super().save_overload(signature, compiled)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        # Numba watches only the function's own file, and would keep a stale copy of its callees.
        return super()._index_key(signature, codegen), _fingerprint(self._folder)


@functools.cache
def _fingerprint(folder: Path) -> str:
    digest = hashlib.blake2b(digest_size=16)
    for source in sorted(folder.glob("*.py")):
        with suppress(OSError):
            digest.update(source.read_bytes())
    return digest.hexdigest()


@contextmanager
def _node_lock() -> Iterator[None]:
    with ExitStack() as stack:
        with suppress(OSError):  # without a lock every rank compiles, which is only slower
            path = Path(tempfile.gettempdir(), f"pdaf-py-compile-{os.getuid()}.lock")
            descriptor = os.open(path, os.O_CREAT | os.O_RDWR | os.O_NOFOLLOW, 0o600)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        _Cache.locked = True
        stack.callback(setattr, _Cache, "locked", False)
        yield
