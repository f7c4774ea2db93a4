"""Where the output waits until a run ends.

A netCDF file that is open when its writer is killed may never open again. A journal only grows, so
a checkpoint need only remember its length.
"""

import io
import os
import secrets
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from pdaf_py.errors import InputError
from pdaf_py.output.disk import storing, sync

Record = dict[str, np.ndarray]

UNREADABLE = (OSError, ValueError, LookupError, EOFError, RuntimeError, zipfile.BadZipFile)
"""What reading a damaged file can raise."""

_SIZE_BYTES = 8


class Journal:
    """Each record is its size, and then NumPy's zip of arrays, which has checksums. For rank 0."""

    def __init__(self, path: Path, length: int) -> None:
        self.path, self.length = path, length

    def append(self, record: Mapping[str, np.ndarray]) -> None:
        data = zipped(record)
        with storing(self.path):
            self.path.parent.mkdir(exist_ok=True)
            with self.path.open("ab") as file:
                file.write(len(data).to_bytes(_SIZE_BYTES, "little"))
                file.write(data)
        self.length += _SIZE_BYTES + len(data)

    def sync(self) -> None:
        if self.length:
            with storing(self.path):
                sync(self.path)

    def rewind(self) -> None:
        """Cut off what was written after `length` was noted, and check the rest."""
        found = self.path.stat().st_size if self.path.exists() else 0
        if found < self.length:
            raise damaged(self.path, f"it has {found:,} of {self.length:,} bytes")
        if found > self.length:
            with storing(self.path):
                os.truncate(self.path, self.length)
        for _ in self:  # damage must not wait until the end of the run to show
            pass

    def __iter__(self) -> Iterator[Record]:
        if not self.length:
            return
        try:
            with self.path.open("rb") as file:
                while file.tell() < self.length:
                    size = int.from_bytes(file.read(_SIZE_BYTES), "little")
                    yield unzipped(file.read(min(size, self.length)))
        except UNREADABLE as error:
            raise damaged(self.path, error) from None


class Backlog:
    """The output so far: the first `published` cycles in `results`, and the rest in journals.

    The result files carry the `identity`, so that those of another run are not taken for them.
    """

    def __init__(
        self,
        folder: Path,
        results: Path,
        published: int = 0,
        name: str = "",
        lengths: tuple[int, int] = (0, 0),
        identity: str = "",
    ) -> None:
        self.results, self.published, self.name = results, published, name or secrets.token_hex(4)
        self.identity = identity
        self.maps = Journal(folder / f"maps-{self.name}.journal", lengths[0])
        self.rows = Journal(folder / f"rows-{self.name}.journal", lengths[1])


def zipped(record: Mapping[str, np.ndarray]) -> memoryview:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, array in record.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)
    return buffer.getbuffer()


def unzipped(data: bytes) -> Record:
    with np.lib.npyio.NpzFile(io.BytesIO(data), allow_pickle=False) as archive:
        return dict(archive)


def damaged(path: Path, cause: object) -> InputError:
    return InputError(
        f"{path} is missing or damaged ({getattr(cause, 'strerror', None) or cause}), and the run "
        "cannot go on without it. Put back a copy of it, or start again with --overwrite and "
        "without --resume."
    )
