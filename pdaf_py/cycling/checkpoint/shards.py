"""The arrays on the grid. Each rank writes its box to a file of its own, and reads what it needs.

A file is the bare bytes of one array after another, each as (runs, *box, values).
"""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from pdaf_py.cycling.checkpoint.manifest import Gridded, Manifest
from pdaf_py.output.disk import storing, sync
from pdaf_py.output.journal import damaged
from pdaf_py.parallel.decomposition import box_shape, overlap, within
from pdaf_py.state.checksum import checksums
from pdaf_py.state.domain import Domain


def write_shards(
    folder: Path, arrays: Mapping[str, np.ndarray], domain: Domain
) -> dict[str, Gridded]:
    """Collective."""
    entries = {
        name: Gridded(
            runs=list(array.shape[:-2]),
            dtype="|b1" if array.dtype == bool else "<f8",
            checksums=checksums(_each(array), domain),
        )
        for name, array in arrays.items()
    }
    path = _file(folder, domain.comm.rank)
    with domain.comm.together(), storing(path):
        if len(domain.columns):
            with path.open("wb") as file:
                for name, array in arrays.items():
                    for state in _each(array):
                        file.write(np.ascontiguousarray(state, entries[name].dtype).data)
            sync(path)
    return entries


def read_shards(folder: Path, manifest: Manifest, name: str, domain: Domain) -> np.ndarray:
    """This rank's share of one array, whichever ranks wrote it. Collective."""
    entry, values = manifest.gridded[name], domain.packing.values
    array = np.empty((math.prod(entry.runs), *box_shape(domain.box), values), entry.dtype)
    earlier = list(manifest.gridded.values())[: list(manifest.gridded).index(name)]
    before = sum(math.prod(other.runs) * np.dtype(other.dtype).itemsize for other in earlier)
    with domain.comm.together():
        for rank, sides in enumerate(manifest.boxes):
            box = tuple(slice(*side) for side in sides)
            if not all(box_shape(common := overlap(box, domain.box))):
                continue
            (rows, *across), (length, *others) = within(common, box), box_shape(box)
            row = math.prod(others) * values
            try:
                with _file(folder, rank).open("rb") as file:
                    for run, state in enumerate(array):
                        skipped = (run * length + rows.start) * array.itemsize + before * length
                        file.seek(skipped * row)
                        count = rows.stop - rows.start
                        band = np.frombuffer(file.read(count * row * array.itemsize), array.dtype)
                        part = band.reshape(count, *others, values)[:, *across]
                        state[within(common, domain.box)] = part
            except OSError as error:
                raise damaged(_file(folder, rank), error) from None
            except ValueError:
                raise damaged(_file(folder, rank), "it is cut short") from None
    array = array.reshape(*entry.runs, len(domain.columns), values)
    found = checksums(_each(array), domain)
    with domain.comm.together():
        if found != entry.checksums:
            raise damaged(folder, f"the checksum of {name} is wrong")
    return array


def _each(array: np.ndarray) -> Iterator[np.ndarray]:
    return (array[index] for index in np.ndindex(array.shape[:-2]))


def _file(folder: Path, rank: int) -> Path:
    return folder / f"rank-{rank}.bin"
