"""The script that calls the netCDF library for `library.py`, in a process of its own.

It answers each request on its standard input, and ends with that input. It imports nothing of
pdaf-py, so that it starts quickly.
"""

import math
import os
import pickle
import resource
import signal
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import netCDF4
import numpy as np

# The library reads a classic header in blocks, and fails in memory if the last one is short.
_PADDING = bytes(8192)


class _Session:
    def open(self, data: bytes | str) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        """The global attributes, and a description of each variable in any group.

        It takes a file's content, or its path.
        """
        if isinstance(data, str):
            self._file = netCDF4.Dataset(data)
        else:
            padded = data + _PADDING if data.startswith(b"CDF") else data
            self._file = netCDF4.Dataset("observations", memory=padded)
        self._variables = dict(_variables(self._file, ""))
        return _attributes(self._file), [_described(*item) for item in self._variables.items()]

    def values(self, name: str) -> np.ndarray:
        """As they are stored."""
        variable = self._variables[name]
        variable.set_auto_maskandscale(False)
        variable.set_auto_chartostring(False)
        return np.asarray(variable[...])

    def close(self) -> None:
        self._file.close()


def _variables(group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    for name, variable in group.variables.items():
        yield prefix + name, variable
    for name, inner in group.groups.items():
        yield from _variables(inner, f"{prefix}{name}/")


def _described(name: str, variable: Any) -> dict[str, Any]:
    chunks, dtype = variable.chunking(), np.dtype(variable.dtype)
    ragged = isinstance(variable.datatype, netCDF4.VLType) and dtype.kind != "U"
    chunk = math.prod(chunks) if isinstance(chunks, list) else 0
    return {
        "name": name,
        "dimensions": variable.dimensions,
        "shape": variable.shape,
        "dtype": np.dtype(object) if ragged else dtype,
        "unpacked": max(math.prod(variable.shape), chunk),
        "attributes": _attributes(variable),
        "default_fill": netCDF4.default_fillvals.get(dtype.str[1:]) if dtype.itemsize > 1 else None,
    }


def _attributes(owner: Any) -> dict[str, Any]:
    found = {}
    for name in owner.ncattrs():
        with suppress(KeyError):  # of a type that netCDF4 does not read
            found[name] = owner.getncattr(name)
    return found


def _serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What the library prints must not get among the answers.
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    session = _Session()
    answer: tuple[str, Any] = ("", None)  # the cause of a failure, or else the result
    while True:
        pickle.dump(answer, answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()
        try:
            seconds, method, arguments = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        # This ends the process. It counts processor time, so a busy machine does not set it off.
        signal.setitimer(signal.ITIMER_PROF, seconds)
        try:
            answer = "", getattr(session, method)(*arguments)
        except Exception as error:  # Damage shows as nearly any kind.
            answer = str(getattr(error, "strerror", None) or repr(error)), None
        signal.setitimer(signal.ITIMER_PROF, 0)


if __name__ == "__main__":
    _serve()
