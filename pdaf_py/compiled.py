"""Compiling hot loops with numba, once, into a cache on disk."""

import fcntl
import functools
import hashlib
import os
import pickle
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, ClassVar, TypeVar, cast

import numba
from numba.core.caching import (
    CompileResultCacheImpl,
    FunctionCache,
    IndexDataCacheFile,
    InTreeCacheLocator,
)
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

# Another user's files, or those that a crash of the machine left empty or cut short.
_UNREADABLE = (OSError, EOFError, pickle.UnpicklingError)


def kernel(function: Function) -> Function:
    """Compile a function of arrays and numbers on first use, and cache it on disk.

    One process on a node compiles while the others wait. There is no fast-math, so the bits of a
    result do not depend on how a loop is cut. What a read-only install holds compiled is used.
    The rest goes to the user's cache, or with nowhere to write is compiled for each run.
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


def stored_in(compiled: Any) -> dict[str, list[Any]]:
    """By folder, the types for which a kernel is on disk, up to date and for this processor."""
    if not isinstance(compiled._cache, _Cache):
        return {}
    return compiled._cache.signatures(compiled.targetctx.codegen())


def stored_signatures(compiled: Any) -> list[Any]:
    """Those of all its folders."""
    return [signature for found in stored_in(compiled).values() for signature in found]


class _BesideTheSource(InTreeCacheLocator):
    """Numba passes over a folder that it cannot write to, even one that holds all it needs."""

    def ensure_cache_path(self) -> None:
        pass


class _Places(CompileResultCacheImpl):
    _locator_classes = (*CompileResultCacheImpl._locator_classes, _BesideTheSource)


class _Cache(FunctionCache):
    """Numba's cache, with a lock on a miss, and aware of edits to the kernels that one calls."""

    _impl_class = _Places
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
        # Waiting for another rank is of use only if it can store what it compiles.
        if found is None and not _Cache.locked and os.access(self.cache_path, os.W_OK):
            self.held.enter_context(_node_lock())
            found = super().load_overload(signature, context)
        return found

    def _load_overload(self, signature: Any, context: Any) -> Any:
        key = self._index_key(signature, context.codegen())
        for file in self._files():
            with suppress(*_UNREADABLE):
                if (found := file.load(key)) is not None:
                    return self._impl.rebuild(context, found)
        return None

    def signatures(self, codegen: Any) -> dict[str, list[Any]]:
        """By folder, those for which a run would find this kernel compiled."""
        found = {}
        for file in self._files():
            with suppress(*_UNREADABLE):
                keys = file._load_index()
                if fit := [k[0][0] for k in keys if k == self._index_key(k[0][0], codegen)]:
                    found[str(file._cache_path)] = fit
        return found

    def _files(self) -> Iterator[Any]:
        yield self._cache_file
        installed = self._folder / "__pycache__"
        if not os.access(installed, os.W_OK):
            stamp = self._impl.locator.get_source_stamp()
            yield IndexDataCacheFile(installed, self._impl.filename_base, stamp)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a full disk costs the cache, not the run
            try:
                super().save_overload(signature, compiled)
            except (EOFError, pickle.UnpicklingError):
                self.flush()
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
