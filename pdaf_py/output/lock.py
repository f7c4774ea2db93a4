"""One writer to a folder. The system frees the lock of a process that is killed."""

import fcntl
import os
import socket
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pdaf_py.errors import AssimilationWarning, InputError

PATIENCE_SECONDS = 4.0
"""The ranks of a launcher that was killed take a second or two to notice, and to end."""


@contextmanager
def locked(folder: Path) -> Iterator[bool]:
    """Yields whether the file system has locks."""
    path = folder / ".pdaf-py.lock"
    descriptor, held = _acquire(path)
    try:
        with suppress(OSError):
            os.ftruncate(descriptor, 0)
            os.write(descriptor, f"process {os.getpid()} on {socket.gethostname()}".encode())
        yield held
    finally:
        with suppress(OSError):
            path.unlink()
        os.close(descriptor)


def _acquire(path: Path) -> tuple[int, bool]:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        descriptor = os.open(path, os.O_CREAT | os.O_RDWR | os.O_NOFOLLOW, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The last holder may have deleted the file since it was opened.
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor, True
        except (BlockingIOError, FileNotFoundError):
            pass
        except OSError as error:
            warnings.warn(
                f"{path.parent} cannot be locked ({error.strerror}). Make sure that no other run "
                "writes there.",
                AssimilationWarning,
                stacklevel=1,
            )
            return descriptor, False
        holder = os.read(descriptor, 200).decode(errors="replace") or "just started"
        os.close(descriptor)
        if time.monotonic() > deadline:
            raise InputError(
                f"another run is writing to {path.parent} ({holder}). Wait for it, or choose "
                "another --out."
            )
        time.sleep(0.1)
