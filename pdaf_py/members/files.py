"""States in netCDF files: their grid and fields, and reading and writing any box of them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from netCDF4 import Dataset

from pdaf_py.members.copies import copy_files
from pdaf_py.members.encoding import Encoding
from pdaf_py.members.masks import Mask
from pdaf_py.members.netcdf import reading, store, updating
from pdaf_py.members.stored import Choices
from pdaf_py.members.survey import Part, Survey
from pdaf_py.parallel.decomposition import box_shape, overlap, within
from pdaf_py.state.fields import Field, Packing
from pdaf_py.state.grid import Box, Grid


@dataclass(frozen=True, eq=False)
class MemberFiles:
    """One state or many. It holds no file open, so it can be sent to other ranks.

    A variable with fewer cells than the `grid`, as on a staggered grid, is NaN in the last ones.
    `time` is when all members are valid: NaT if they differ, or have no time in a real calendar.
    `notes` tell, for each field, what was found and chosen.
    """

    paths: tuple[Path, ...]
    grid: Grid
    fields: tuple[Field, ...]
    members: int
    time: np.datetime64
    notes: tuple[str, ...]
    _parts: tuple[tuple[Part, ...], ...]  # of each file

    @classmethod
    def open(
        cls, paths: Sequence[Path], variables: Sequence[str], choices: Choices | None = None
    ) -> "MemberFiles":
        """Read and check the headers and coordinates.

        A variable's members come from the files that hold it, in their order: one from each, or
        all along the dimension that is chosen, or that is plainly the members'.
        """
        survey = Survey(paths, variables, choices or Choices())
        grid, fields = survey.state()
        parts = tuple(map(tuple, survey.parts))
        return cls(tuple(paths), grid, fields, survey.members, survey.time, survey.notes(), parts)

    def masked(self, name: str) -> bool:
        """Whether a mask marks the land of a field."""
        parts = (part for parts in self._parts for part in parts)
        return any(part.mask is not None for part in parts if part.slab.variable.name == name)

    def origin(self, name: str, member: int) -> tuple[Path, int]:
        """The file that holds a member of a field, and its index there."""
        return [
            (path, index)
            for path, parts in zip(self.paths, self._parts, strict=True)
            for part in parts
            if part.slab.variable.name == name
            for index in range(part.slab.shape[0])
        ][member]

    def read(self, box: Box) -> np.ndarray:
        """(members, columns, values) float64 of the cells of `box`, row by row; NaN on land."""
        ensemble, shared = np.full(self._shape(box), np.nan), _SharedLand()
        for path, pieces in self._pieces(box, ensemble):
            for part, own, _ in pieces:
                shared.prepare(part, own)
            with reading(path) as dataset:
                for part, own, values in pieces:
                    for member, out in zip(part.slab.stored(own, dataset), values, strict=True):
                        part.slab.encoding.decode(member, out=out)
                    if part.mask is not None:
                        np.copyto(values, np.nan, where=shared.land(part.mask, own, dataset))
        return ensemble

    def copy_to(self, folder: Path) -> "MemberFiles":
        """Writable copies under the same names, with parent folders only where names collide."""
        return replace(self, paths=copy_files(self.paths, folder))

    def write(self, box: Box, analysis: np.ndarray) -> np.ndarray:
        """Store (members, columns, values) in `box` of these files, which should be copies.

        A value that is missing in the file, NaN in `analysis` or unchanged keeps its stored bits.
        Returns, for each field, how many values were clipped to the packing or the valid range,
        or moved off a fill value. Only one process may write at a time.
        """
        if analysis.shape != self._shape(box):
            raise ValueError(f"the box holds {self._shape(box)} values, not {analysis.shape}")
        clipped = dict.fromkeys((field.name for field in self.fields), 0)
        for path, pieces in self._pieces(box, analysis):
            with updating(path) as dataset:
                for part, own, values in pieces:
                    slab, variable = part.slab, dataset.variables[part.slab.variable.name]
                    stored = variable[slab.index(own)]
                    for member, new in zip(slab.arranged(stored), values, strict=True):
                        clipped[variable.name] += _update(member, new, slab.encoding)
                    store(variable, slab.index(own), stored)
        return np.array(list(clipped.values()))

    def _shape(self, box: Box) -> tuple[int, int, int]:
        return self.members, math.prod(box_shape(box)), Packing(self.fields).values

    def _pieces(
        self, box: Box, ensemble: np.ndarray
    ) -> Iterator[tuple[Path, list[tuple[Part, Box, np.ndarray]]]]:
        """For each file: its parts that reach into `box`, each with its own cells of that, and
        with its view of `ensemble` as (members, *cells, levels).
        """
        packing = Packing(self.fields)
        gridded = ensemble.reshape(self.members, *box_shape(box), packing.values)
        for path, parts in zip(self.paths, self._parts, strict=True):
            pieces = []
            for part in parts:
                members, *cells, _ = part.slab.shape
                own = overlap(box, tuple(slice(0, size) for size in cells))
                if math.prod(box_shape(own)):
                    run = slice(part.start, part.start + members)
                    slot = packing.slots[part.slab.variable.name]
                    pieces.append((part, own, gridded[run, *within(own, box), slot]))
            if pieces:
                yield path, pieces


class _SharedLand:
    """Reads a grid file's masks once for all members."""

    def __init__(self) -> None:
        self._known: dict[Mask, np.ndarray] = {}

    def prepare(self, part: Part, box: Box) -> None:
        mask = part.mask
        apart = mask is not None and mask.slab.variable.path != part.slab.variable.path
        if mask is not None and apart and mask not in self._known:
            with reading(mask.slab.variable.path) as dataset:
                self._known[mask] = mask.land(mask.slab.stored(box, dataset))

    def land(self, mask: Mask, box: Box, member: Dataset) -> np.ndarray:
        known = self._known.get(mask)
        return mask.land(mask.slab.stored(box, member)) if known is None else known


def _update(stored: np.ndarray, values: np.ndarray, encoding: Encoding) -> int:
    """Put those `values` that are new into `stored`. Returns how many did not fit."""
    before = encoding.decode(stored)
    changed = (values != before) & ~np.isnan(values) & ~np.isnan(before)
    stored[changed], clipped = encoding.encode(values[changed])
    return clipped
