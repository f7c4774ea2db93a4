"""The members of one variable, across their files."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pdaf_py.errors import InputError
from pdaf_py.members.copies import copy_files
from pdaf_py.members.encoding import Encoding
from pdaf_py.members.header import Header, Layout
from pdaf_py.members.netcdf import reading, store, updating
from pdaf_py.members.times import NO_TIME
from pdaf_py.parallel.decomposition import box_shape
from pdaf_py.state.fields import Field
from pdaf_py.state.grid import Box, Grid


@dataclass(frozen=True, eq=False)
class MemberFiles:
    """An ensemble in netCDF files. It holds no file open, so it can be sent to other ranks.

    `time` is when all members are valid: NaT if they differ, or have no time in a real calendar.
    """

    paths: tuple[Path, ...]
    grid: Grid
    field: Field
    time: np.datetime64
    layouts: tuple[Layout, ...]

    @classmethod
    def open(
        cls, paths: Sequence[Path], variable: str, member_dim: str | None = None
    ) -> "MemberFiles":
        """Read and check the headers and coordinates.

        The members come file after file: one from each, or all along `member_dim`. Without
        `member_dim`, a dimension that is plainly the members' is used.
        """
        if not paths:
            raise InputError("no member files were given. Name at least one netCDF file.")
        headers = [Header.read(path, variable, member_dim) for path in paths]
        _check_distinct(paths)
        first = headers[0]
        for header in headers[1:]:
            header.check_matches(first)
        time = first.time if all(header.time == first.time for header in headers) else NO_TIME
        layouts = tuple(header.layout for header in headers)
        files = cls(tuple(paths), first.grid, first.field, time, layouts)
        if files.members < 2:
            raise InputError(
                f"{first.path}: {variable!r} gives only 1 member, and an analysis needs at least "
                "2. Give a file for each member, or name their dimension with --member-dim."
            )
        return files

    @property
    def members(self) -> int:
        return sum(layout.members for layout in self.layouts)

    def origin(self, member: int) -> tuple[Path, int]:
        """The file that holds a member, and its index there."""
        files = zip(self.paths, self.layouts, strict=True)
        return [(path, i) for path, layout in files for i in range(layout.members)][member]

    def read(self, box: Box) -> np.ndarray:
        """(members, columns, values) float64 of the cells of `box`, row by row; NaN if missing."""
        ensemble = np.empty(self._shape(box))
        for path, layout, part in self._parts(box, ensemble):
            with reading(path) as dataset:
                stored = dataset.variables[self.field.name][layout.index(box)]
            for member, values in zip(layout.arranged(stored), part, strict=True):
                layout.encoding.decode(member, out=values)
        return ensemble

    def copy_to(self, folder: Path) -> "MemberFiles":
        """Writable copies under the same names, with parent folders only where names collide."""
        return replace(self, paths=copy_files(self.paths, folder))

    def write(self, box: Box, analysis: np.ndarray) -> int:
        """Store (members, columns, values) in `box` of these files, which should be copies.

        A value that is missing in the file, NaN in `analysis` or unchanged keeps its stored bits.
        Returns how many values were clipped to the packing or the valid range, or moved off a
        fill value. Only one process may write at a time.
        """
        if analysis.shape != self._shape(box):
            raise ValueError(f"the box holds {self._shape(box)} values, not {analysis.shape}")
        clipped = 0
        for path, layout, part in self._parts(box, analysis):
            with updating(path, self.field.name) as variable:
                stored = variable[layout.index(box)]
                for member, values in zip(layout.arranged(stored), part, strict=True):
                    clipped += _update(member, values, layout.encoding)
                store(variable, layout.index(box), stored)
        return clipped

    def _shape(self, box: Box) -> tuple[int, int, int]:
        return self.members, math.prod(box_shape(box)), math.prod(self.field.level_shape)

    def _parts(self, box: Box, ensemble: np.ndarray) -> Iterator[tuple[Path, Layout, np.ndarray]]:
        """Each file with its part of `ensemble`, as (members, *box, values), unless empty."""
        if not ensemble.size:
            return
        gridded = ensemble.reshape(self.members, *box_shape(box), -1)
        start = 0
        for path, layout in zip(self.paths, self.layouts, strict=True):
            yield path, layout, gridded[start : start + layout.members]
            start += layout.members


def _check_distinct(paths: Sequence[Path]) -> None:
    seen: dict[tuple[int, int], Path] = {}
    for path in paths:
        status = path.stat()
        identity = status.st_dev, status.st_ino
        if identity in seen:
            alias = "" if seen[identity] == path else f", also as {seen[identity]}"
            raise InputError(f"{path}: this file is given twice{alias}. Name each file once.")
        seen[identity] = path


def _update(stored: np.ndarray, values: np.ndarray, encoding: Encoding) -> int:
    """Put those `values` that are new into `stored`. Returns how many did not fit."""
    before = encoding.decode(stored)
    changed = (values != before) & ~np.isnan(values) & ~np.isnan(before)
    stored[changed], clipped = encoding.encode(values[changed])
    return clipped
