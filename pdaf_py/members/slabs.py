"""A variable as an array shaped (members, *cells, levels), however its file arranges it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from netCDF4 import Dataset

from pdaf_py.members.contents import Variable
from pdaf_py.members.dimensions import Dimension
from pdaf_py.members.encoding import Encoding
from pdaf_py.members.netcdf import reading
from pdaf_py.members.roles import Role, role_of
from pdaf_py.state.grid import Box

_CHUNK_VALUES = 2**22  # bounds the memory that reading scattered columns takes


@dataclass(frozen=True)
class Slab:
    """`places` gives the position among the variable's dimensions of the member, [y], x and level
    axes, or None for an axis that it does without. Along its other dimensions, `fixed` counts.
    """

    variable: Variable
    places: tuple[int | None, ...]
    fixed: tuple[int, ...]
    encoding: Encoding

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(1 if place is None else self.variable.shape[place] for place in self.places)

    @property
    def flat(self) -> bool:
        """Whether it is the same in all columns."""
        return all(place is None for place in self.places[1:-1])

    def first(self) -> "Slab":
        """Its first member alone."""
        return replace(self, places=(None, *self.places[1:]))

    def index(self, box: Box) -> tuple[slice, ...]:
        """Selects all members and levels of `box` from the variable."""
        parts = dict(zip(self.places, (slice(None), *box, slice(None)), strict=True))
        return tuple(parts.get(place, slice(at, at + 1)) for place, at in enumerate(self.fixed))

    def arranged(self, stored: np.ndarray) -> np.ndarray:
        """What `index` selects, as a view shaped (members, *box, levels)."""
        used = [place for place in self.places if place is not None]
        unused = [place for place in range(len(self.fixed)) if place not in used]
        view = stored.transpose((*unused, *used)).reshape([stored.shape[place] for place in used])
        return view[tuple(np.newaxis if place is None else slice(None) for place in self.places)]

    def stored(self, box: Box, dataset: Dataset) -> np.ndarray:
        """The numbers of `box` in its file, which is open, as (members, *box, levels)."""
        return self.arranged(np.asarray(dataset.variables[self.variable.name][self.index(box)]))

    def whole(self) -> np.ndarray:
        """(*cells, levels) physical values of the first member. For coordinates and the like."""
        box = tuple(slice(0, size) for size in self.shape[1:-1])
        if self.variable.small or math.prod(self.shape[1:]) == self.variable.size:
            stored = self.arranged(np.asarray(self.variable.stored[self.index(box)]))
        else:
            with reading(self.variable.path) as dataset:
                stored = self.first().stored(box, dataset)
        return self.encoding.decode(stored[0])

    def at(self, columns: np.ndarray) -> np.ndarray:
        """(members, columns, levels) physical values, at flat indices of its cells."""
        members, *cells, levels = self.shape
        where = np.array(np.unravel_index(columns, cells))
        values = np.empty((members, len(columns), levels))
        bands = where[0] // max(1, _CHUNK_VALUES * cells[0] // math.prod(self.shape))
        with reading(self.variable.path) as dataset:
            for band in np.unique(bands):
                wanted = where[:, bands == band]
                box = tuple(slice(along.min(), along.max() + 1) for along in wanted)
                inside = wanted - wanted.min(axis=1, keepdims=True)
                stored = self.stored(box, dataset)[(slice(None), *inside)]
                values[:, bands == band] = self.encoding.decode(stored)
        return values


@dataclass(frozen=True)
class Frame:
    """The dimensions of a member's variable, along which other variables are laid.

    `record` is the chosen index along `time`.
    """

    variable: Variable
    member: Dimension | None
    time: Dimension | None
    record: int
    cells: Sequence[Dimension]
    level: Dimension | None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(dimension.size for dimension in self.cells)

    def by_name(self, other: Variable) -> bool:
        """Whether `other` lies along the very dimensions of the cells."""
        return all(dimension.name in other.dimensions for dimension in self.cells)

    def lay(self, other: Variable) -> Slab | None:
        """`other` on all these cells or on none, with any number of levels; None if it is not.

        Dimensions are matched by name, and those of another file by size too.
        """
        if not other.numeric or 0 in other.shape:
            return None
        own = other.path == self.variable.path
        targets = [self.member if own else None, *self.cells, self.level]
        places: list[int | None] = [None] * len(targets)
        fixed, left = [0] * len(other.shape), []
        keys = [target and (target.name, target.size) for target in targets]
        for place, (name, size) in enumerate(zip(other.dimensions, other.shape, strict=True)):
            if (name, size) in keys:
                places[keys.index((name, size))] = place
            elif own and self.time and name == self.time.name:
                fixed[place] = self.record
            elif size > 1 and role_of(name, None) not in (Role.TIME, Role.MEMBER):
                left.append(place)
        for axis in range(len(self.cells), 0, -1) if not own else ():
            alike = [place for place in left if other.shape[place] == self.shape[axis - 1]]
            alike = [p for p in alike if role_of(other.dimensions[p], None) is not Role.LEVEL]
            if places[axis] is None and alike:
                places[axis] = alike[-1]
                left.remove(alike[-1])
        if left and places[-1] is None:
            role = role_of(other.dimensions[left[0]], None)
            if role is Role.LEVEL or any(place is not None for place in places[1:-1]):
                places[-1] = left.pop(0)
        slab = Slab(other, tuple(places), tuple(fixed), Encoding.of(other))
        if left or not (slab.flat or slab.shape[1:-1] == self.shape):
            return None
        other.check_size(math.prod(slab.shape))
        return slab

    def covering(self, other: Variable) -> Slab | None:
        """As `lay`, if `other` has a value for each cell."""
        slab = self.lay(other)
        return slab if slab and slab.shape[1:-1] == self.shape else None
