"""Calls to the netCDF library, made in another process, since a damaged file can crash or hang it.

One process serves all files. It is replaced after a failure, which may have spoilt its memory.
"""

import atexit
import os
import pickle
import signal
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from pdaf_py.errors import RunError

PATIENCE_SECONDS = 5.0
"""The processor time that a call may take, and a second more for each million bytes or values."""


class LibraryError(Exception):
    """Why the library could not read a file."""


def call(method: str, *arguments: Any, size: int = 0) -> Any:
    """The result of a method of the worker's session, which handles `size` bytes or values."""
    process = _worker()
    assert process.stdin and process.stdout
    try:
        request = PATIENCE_SECONDS + size / 1e6, method, arguments
        pickle.dump(request, process.stdin, pickle.HIGHEST_PROTOCOL)
        process.stdin.flush()
        cause, result = pickle.load(process.stdout)
    except (EOFError, OSError, pickle.UnpicklingError):
        hung = stop() == -signal.SIGPROF
        raise LibraryError(f"the netCDF library {'hung' if hung else 'crashed'} on it") from None
    except BaseException:  # After an interrupt, the next answer would be to this request.
        stop()
        raise
    if cause:
        stop()
        raise LibraryError(cause)
    return result


@atexit.register
def stop() -> int:
    """End the process if there is one, and give its exit status."""
    if not _worker.cache_info().currsize:
        return 0
    process = _worker()
    _worker.cache_clear()
    process.kill()
    with suppress(BrokenPipeError), process:  # This closes the pipes.
        pass
    return process.wait()


@cache
def _worker() -> "subprocess.Popen[bytes]":
    script = Path(__file__).with_name("worker.py")
    process = subprocess.Popen(
        [sys.executable, "-P", script],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        # A parallel build of netCDF4 imports mpi4py, and this process is no rank.
        env=os.environ | {"MPI4PY_RC_INITIALIZE": "0", "OPENBLAS_NUM_THREADS": "1"},
    )
    assert process.stdout
    try:
        pickle.load(process.stdout)
    except (EOFError, pickle.UnpicklingError):
        process.kill()
        process.communicate()
        raise RunError(
            f"The process that reads netCDF files did not start. To see why, run: "
            f"{sys.executable} -P {script}"
        ) from None
    return process
