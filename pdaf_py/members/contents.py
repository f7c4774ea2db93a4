"""What a netCDF file holds, as plain objects that keep no file open."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import netCDF4
import numpy as np

from pdaf_py.errors import InputError, suggest
from pdaf_py.members.netcdf import reading, try_apart

T = TypeVar("T")

_SMALL = 4096  # values of a list that is read with the header, to save opening the file again
# Deflate packs by 1,032 at most. Only a variable that was never written can claim more.
_MOST_PACKING, _HARMLESS_BYTES = 2000, 2**27


@dataclass(frozen=True, eq=False)
class Variable:
    """`dtype` is `object` for strings and user-defined types."""

    path: Path
    name: str
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    attributes: dict[str, Any]
    _kept: dict[Hashable, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        """For messages: sst(time=1, lat=90, lon=180)."""
        sizes = zip(self.dimensions, self.shape, strict=True)
        return f"{self.name}({', '.join(f'{name}={size}' for name, size in sizes)})"

    @property
    def numeric(self) -> bool:
        return self.dtype.kind in "iuf"

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def small(self) -> bool:
        return len(self.shape) <= 1 and self.size <= _SMALL

    @property
    def stored(self) -> np.ndarray:
        """All its values as the file has them."""
        return self.once("stored", self._read)

    def once(self, key: Hashable, derive: Callable[[], T]) -> T:
        """What is derived from it is kept, since a grid file serves every member."""
        if key not in self._kept:
            self._kept[key] = derive()
        return self._kept[key]

    def text(self, attribute: str) -> str:
        """An attribute as a string, empty if it is absent."""
        return str(self.attributes.get(attribute, "")).strip()

    def check_size(self, values: int) -> None:
        """Refuse to take so many values from a file that cannot hold them."""
        size = self.path.stat().st_size
        if values * self.dtype.itemsize > max(_HARMLESS_BYTES, _MOST_PACKING * size):
            raise InputError(
                f"{self.path}: {self} claims {values:,} values, but the file has only {size:,} "
                "bytes. It is damaged, or was never filled; copy or make it again."
            )

    def _read(self) -> np.ndarray:
        self.check_size(self.size)
        with reading(self.path) as dataset:
            return np.asarray(dataset.variables[self.name][...])


@dataclass(frozen=True, eq=False)
class Contents:
    """The root group of a file. `title` has the global attributes that say what it is."""

    path: Path
    variables: dict[str, Variable]
    title: str

    @classmethod
    def read(cls, path: Path) -> "Contents":
        try_apart(path)
        with reading(path) as dataset:
            variables = {name: _copy(path, own) for name, own in dataset.variables.items()}
            told = [key for key in ("name", "title", "description") if key in dataset.ncattrs()]
            return cls(path, variables, " ".join(str(dataset.getncattr(key)) for key in told))

    def forget(self) -> None:
        """Let go of the large arrays that have been read or derived."""
        for variable in self.variables.values():
            if not variable.small:
                variable._kept.clear()


@dataclass(frozen=True, eq=False)
class Catalogue:
    """A member's file, with the files that describe its grid."""

    member: Contents
    grids: Sequence[Contents]

    def __iter__(self) -> Iterator[Variable]:
        """The grid files' variables come first, since the user has named those files for it."""
        for contents in (*self.grids, self.member):
            yield from contents.variables.values()

    def get(self, name: str) -> Variable | None:
        """The member's own variable of that name, or else a grid file's."""
        found = (contents.variables.get(name) for contents in (self.member, *self.grids))
        return next(filter(None, found), None)

    def named(self, name: str, option: str) -> Variable:
        """The variable that the user has named in an option."""
        found = next((other for other in self if other.name == name and other.numeric), None)
        if found is None:
            where = "here or in the grid file" if self.grids else "here, and no --grid is given"
            nearest = suggest(name, {other.name for other in self if other.numeric and other.shape})
            raise InputError(f"{option} names {name!r}, which is no variable {where}. {nearest}")
        return found

    def size(self, dimension: str) -> int | None:
        sizes = (v.shape[v.dimensions.index(dimension)] for v in self if dimension in v.dimensions)
        return next(sizes, None)

    def told(self, *variables: Variable) -> str:
        """For the user: "glamt and gphit of mesh_mask.nc"."""
        path = variables[0].path
        where = "" if path == self.member.path else f" of {path.name}"
        return " and ".join(variable.name for variable in variables) + where


def _copy(path: Path, source: netCDF4.Variable) -> Variable:
    plain = isinstance(source.datatype, np.dtype)
    variable = Variable(
        path,
        source.name,
        source.dimensions,
        source.shape,
        source.dtype if plain else np.dtype(object),
        {key: source.getncattr(key) for key in source.ncattrs()},
    )
    if variable.numeric and variable.small:
        variable.once("stored", lambda: np.asarray(source[...]))
    return variable
