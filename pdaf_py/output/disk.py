"""Writing so that it survives a power cut, and saying so when it cannot be done."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pdaf_py.errors import RunError

_NEARLY_FULL_BYTES = 2**20


def sync(path: Path) -> None:
    """Wait until a file, or the list of a folder's files, is on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # the file system has no such call
            raise
    finally:
        os.close(descriptor)


@contextmanager
def storing(path: Path) -> Iterator[None]:
    """For a block that writes `path` while a run is under way."""
    try:
        yield
    except RunError:
        raise
    except (OSError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        with suppress(OSError):  # netCDF only says "HDF error" or "Permission denied"
            if shutil.disk_usage(path.parent).free < _NEARLY_FULL_BYTES:
                cause = os.strerror(errno.ENOSPC)
        raise RunError(
            f"cannot write {path}: {cause}. Check the free space and your quota."
        ) from None
