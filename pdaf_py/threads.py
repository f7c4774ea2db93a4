"""Holding LAPACK to one thread."""

import functools
import importlib
from contextlib import AbstractContextManager
from typing import Any

from threadpoolctl import ThreadpoolController


def one_thread(scipy: bool = False) -> AbstractContextManager[Any]:
    """A threaded LAPACK rounds by its number of threads, which launchers change with the ranks.

    Work that calls SciPy's must say so: that is a library of its own, and slow to load.
    """
    return _libraries(scipy).limit(limits=1, user_api="blas")


@functools.cache
def _libraries(scipy: bool) -> ThreadpoolController:
    if scipy:
        importlib.import_module("scipy.linalg")  # only what is loaded is found
    return ThreadpoolController()
