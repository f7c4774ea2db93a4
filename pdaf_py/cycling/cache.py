"""States that took long to make, kept on disk under a name that follows from their origin."""

import hashlib
import os
import secrets
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import netCDF4
import numpy as np

from pdaf_py import __version__
from pdaf_py.output import netcdf
from pdaf_py.parallel.decomposition import box_shape
from pdaf_py.state.checksum import checksums
from pdaf_py.state.domain import Domain
from pdaf_py.state.grid import Box

_FILE_ERRORS = (OSError, RuntimeError, IndexError, ValueError)
_ABANDONED_SECONDS = 7 * 86400


class StateCache:
    """One file of numbered states, which rank 0 alone touches. All methods are collective.

    It is named by the texts of `origin` and the bits of a (columns, values) `witness`. A file that
    cannot be read or written costs time, and never the run.
    """

    def __init__(self, origin: Sequence[str], witness: np.ndarray, domain: Domain) -> None:
        self._domain, self._origin = domain, "\n".join(origin)
        key = repr([self._origin, __version__, *checksums([witness], domain)])
        digest = hashlib.blake2b(key.encode(), digest_size=12).hexdigest()
        self.path = cache_folder() / f"spin-up-{digest}.nc"
        self.trouble = ""

    def read(self, numbers: Sequence[int], states: np.ndarray) -> bool:
        """Fill `states`, and say whether that was possible."""
        comm, boxes = self._domain.comm, self._domain.shares.boxes
        for number, state in zip(numbers, states, strict=True):
            parts: dict[int, np.ndarray | None] = {}
            if comm.rank == 0:
                parts = dict.fromkeys(range(comm.size))
                with suppress(*_FILE_ERRORS), netCDF4.Dataset(self.path) as file:
                    file.set_auto_mask(False)
                    whole = file["states"][number]
                    parts = {rank: whole[box] for rank, box in enumerate(boxes)}
            if (part := comm.deliver(parts)[0]) is None:
                return False
            state[...] = part.reshape(state.shape)
        return True

    @contextmanager
    def writing(self, count: int) -> Iterator[Callable[[int, np.ndarray], None]]:
        """Yields a function that stores one state. The file appears when it is whole."""
        domain, file = self._domain, None
        partial = self.path.with_name(f".{self.path.stem}-{secrets.token_hex(4)}.partial")

        def write(number: int, state: np.ndarray) -> None:
            def take(part: tuple[Box, np.ndarray]) -> None:
                if file is not None and not self.trouble and part[1].size:
                    with self._carrying_on():
                        file["states"][number, *part[0]] = part[1]

            values = state.reshape(*box_shape(domain.box), domain.packing.values)
            domain.comm.funnel((domain.box, values), take)

        try:
            if domain.comm.rank == 0:
                with self._carrying_on():
                    partial.parent.mkdir(parents=True, exist_ok=True)
                    _sweep(partial.parent)
                    file = netcdf.create(partial, "spin-up")
                    self._define(file, count)
            yield write
            if file is not None and not self.trouble:
                with self._carrying_on():
                    file.close()
                    partial.replace(self.path)
        finally:
            if file is not None:
                with suppress(*_FILE_ERRORS):
                    partial.unlink(missing_ok=True)
                    if file.isopen():
                        file.close()

    def _define(self, file: netCDF4.Dataset, count: int) -> None:
        file.origin = self._origin
        shape = (count, *self._domain.grid.shape, self._domain.packing.values)
        names = [file.createDimension(f"axis{i}", size).name for i, size in enumerate(shape)]
        file.createVariable("states", "f8", names, fletcher32=True, chunksizes=(1, *shape[1:]))

    @contextmanager
    def _carrying_on(self) -> Iterator[None]:
        try:
            yield
        except _FILE_ERRORS as error:
            self.trouble = (
                f"The spin-up could not be kept in {self.path.parent}: "
                f"{getattr(error, 'strerror', None) or error}. "
                "Name another folder in PDAF_PY_CACHE."
            )


def cache_folder() -> Path:
    if named := os.environ.get("PDAF_PY_CACHE"):
        return Path(named)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "pdaf-py")  # noqa: PTH111


def _sweep(folder: Path) -> None:
    """Delete what killed runs have left."""
    for path in folder.glob(".spin-up-*.partial"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _ABANDONED_SECONDS:
                path.unlink()
