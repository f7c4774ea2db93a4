"""Going through the headers of all files, to find one grid and the fields on it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pdaf_py.errors import InputError, suggest
from pdaf_py.members.contents import Catalogue, Contents
from pdaf_py.members.masks import Mask
from pdaf_py.members.placing import Placing
from pdaf_py.members.slabs import Slab
from pdaf_py.members.stored import EVERY, Choices, Stored
from pdaf_py.members.terrain import Terrain
from pdaf_py.members.times import NO_TIME
from pdaf_py.state.fields import Field
from pdaf_py.state.grid import Grid


class Part(NamedTuple):
    """What one file holds of one field: the members from `start` on."""

    start: int
    slab: Slab
    mask: Mask | None


class Survey:
    """`parts` has those of each file. Only the first file's coordinates stay in memory."""

    def __init__(self, paths: Sequence[Path], variables: Sequence[str], choices: Choices) -> None:
        if not paths:
            raise InputError("no member files were given. Name at least one netCDF file.")
        self._names, self._choices = list(variables), choices
        self._grids = [Contents.read(path) for path in choices.grids]
        self._first: dict[str, Stored] = {}
        self._terrains: dict[str, list[Terrain]] = {name: [] for name in variables}
        self._counts = dict.fromkeys(variables, 0)
        self._times: set[str] = set()
        self._remarks: dict[str, list[str]] = {name: [] for name in variables}
        self._lacking: dict[str, InputError] = {}
        self.parts = [self._add(path) for path in paths]
        _check_distinct(paths)
        self.members = max(self._counts.values())
        for name, count in self._counts.items():
            if count < self.members:
                raise self._lacking.get(name) or InputError(
                    f"{paths[0]}: {name!r} has {count} members, but another variable has "
                    f"{self.members}. Give every member of each, or analyse them apart."
                )
        self._check_choices()
        self._share_level_units()
        self.time = np.datetime64(self._times.pop()) if len(self._times) == 1 else NO_TIME

    def state(self) -> tuple[Grid, tuple[Field, ...]]:
        """The grid is that of the cells' centres, if any variable lies there."""
        found = [self._first[name] for name in self._names]
        main = min(
            found, key=lambda own: (own.placing.letter != "t", own.placing.between is not None)
        )
        for own in found:
            if _kind(own.placing) != _kind(main.placing):
                raise InputError(
                    f"{own.variable.path}: {own.variable} has {own.placing.extent}, but "
                    f"{main.variable} has {main.placing.extent}. Analyse them apart."
                )
        shape = tuple(np.max([own.placing.frame.shape for own in found], axis=0).tolist())
        curved = any(
            own.regular is None or (own.spherical and own.frame.shape != shape)
            for own in (stored.placing for stored in found)
        )
        with self._blaming(main.variable.path):
            grids = [(main.placing, main.placing.grid(shape, curved))]
        fields = []
        for own in found:
            with self._blaming(own.variable.path):
                grid = next((grid for known, grid in grids if _same(known, own.placing)), None)
                if grid is None:
                    grids.append((own.placing, grid := own.placing.grid(shape, curved)))
                fields.append(self._field(own, None if grid is grids[0][1] else grid, shape))
        return grids[0][1], tuple(fields)

    def notes(self) -> tuple[str, ...]:
        return tuple(
            f"{name}: {'; '.join(dict.fromkeys([self._first[name].told, *self._remarks[name]]))}."
            for name in self._names
        )

    def _add(self, path: Path) -> list[Part]:
        contents, parts = Contents.read(path), []
        for name in self._names:
            if name not in contents.variables:
                self._lacking.setdefault(name, absent := _absent(contents, name))
                continue
            with self._blaming(path):
                catalogue = Catalogue(contents, self._grids)
                own = Stored.of(catalogue, contents.variables[name], self._choices)
                if (first := self._first.setdefault(name, own)) is not own:
                    own = own.like(first)
            if (units := own.variable.text("units")) != (wanted := first.variable.text("units")):
                self._remarks[name].append(f"members in {units} are taken as {wanted}")
            if "checksum" in own.variable.attributes:  # as in the restarts of MOM and FV3
                self._remarks[name].append(
                    "its attribute `checksum` will be out of date, so the model must not check it"
                )
            if own.levels is not None and own.levels.terrain is not None:
                self._terrains[name].append(own.levels.terrain)
            parts.append(Part(self._counts[name], own.slab, own.mask))
            self._counts[name] += own.slab.shape[0]
            self._times.add(str(own.moment.time))
        if not parts:
            raise absent
        contents.forget()
        return parts

    def _check_choices(self) -> None:
        """Refuse those that have no effect."""
        found, first = self._first, self._first[self._names[0]].variable
        for grid in self._choices.grids:
            if not any(own.draws_on(grid) for own in found.values()):
                raise InputError(
                    f"{grid}: --grid has no effect, since no coordinates, mask or levels there "
                    f"fit {first}. Give the grid file of these members, name its variables with "
                    "--mask or --coordinates, or leave it out."
                )
        if self._choices.time is not None and not any(own.moment.told for own in found.values()):
            raise InputError(
                f"{first.path}: --time has no effect, since {first} has no dimension of time to "
                "choose from. Leave it out."
            )
        for key, names in self._choices.coordinates.items():
            if len(names) % 2 and not any(found[n].levels for n in found if key in (n, EVERY)):
                raise InputError(
                    f"{first.path}: --coordinates takes {names[-1]!r} for levels, but "
                    f"{key or first.name} has none. Give LON,LAT."
                )

    def _share_level_units(self) -> None:
        """Levels take the units of the first that they convert to, so that one radius serves."""
        earlier: list[str] = []
        for name in self._names:
            if (levels := self._first[name].levels) is not None:
                for units in reversed(earlier):
                    levels = levels.in_units(units)
                earlier.append(levels.axis.units)
                self._first[name] = replace(self._first[name], levels=levels)

    def _field(self, own: Stored, grid: Grid | None, shape: tuple[int, ...]) -> Field:
        variable, levels = own.variable, own.levels
        terrain = levels.terrain if levels else None
        if terrain is not None:
            terrain = replace(terrain.among(self._terrains[variable.name]), padded=shape)
        return Field(
            variable.name,
            variable.text("units"),
            long_name=variable.text("long_name") or variable.text("description"),  # as in WRF
            levels=levels.typical() if levels else None,
            on=grid,
            terrain=terrain,
        )

    @contextmanager
    def _blaming(self, path: Path) -> Iterator[None]:
        """Put the file's name before a complaint that does not begin with one."""
        try:
            yield
        except InputError as error:
            if str(error).startswith(tuple(f"{own}: " for own in (path, *self._choices.grids))):
                raise
            raise InputError(f"{path}: {error}") from None


def _kind(placing: Placing) -> tuple[object, ...]:
    return len(placing.frame.cells), len(placing.coordinates()), placing.spherical, placing.units


def _same(placing: Placing, other: Placing) -> bool:
    pairs = zip(placing.coordinates(), other.coordinates(), strict=True)
    return all(np.array_equal(a, b, equal_nan=True) for (_, a, _), (_, b, _) in pairs)


def _absent(contents: Contents, name: str) -> InputError:
    in_any_case = {known.lower(): known for known in contents.variables}
    cure = suggest(in_any_case.get(name.lower(), name), contents.variables)
    if not contents.variables:
        cure = "Nor is there any other outside groups: move it and its coordinates to the root."
    return InputError(f"{contents.path}: there is no variable {name!r}. {cure}")


def _check_distinct(paths: Sequence[Path]) -> None:
    seen: dict[tuple[int, int], Path] = {}
    for path in paths:
        status = path.stat()
        identity = status.st_dev, status.st_ino
        if identity in seen:
            alias = "" if seen[identity] == path else f", also as {seen[identity]}"
            raise InputError(f"{path}: this file is given twice{alias}. Name each file once.")
        seen[identity] = path
