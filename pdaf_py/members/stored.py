"""One variable as one file stores it, and whether it agrees with another file's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from pdaf_py.errors import InputError
from pdaf_py.members.contents import Catalogue, Variable
from pdaf_py.members.dimensions import Dimensions
from pdaf_py.members.levels import Levels, find_levels
from pdaf_py.members.masks import Mask, find_mask
from pdaf_py.members.placing import Placing
from pdaf_py.members.slabs import Frame, Slab
from pdaf_py.members.times import Moment, choose_time
from pdaf_py.units import conversion

EVERY = ""
"""The key of a choice that is for all variables."""


@dataclass(frozen=True, kw_only=True)
class Choices:
    """What a user says about member files. Messages name the options of `pdaf-py analyse`.

    grids        files with coordinates, masks and the terms of levels.
    time         which of several: the start of a date, an index, "first" or "last".
    masks        by variable, or for EVERY one: the name of its mask, or "none".
    coordinates  likewise: the names of its longitude and latitude, or of its levels, or all three.
    """

    member_dim: str | None = None
    grids: Sequence[Path] = ()
    time: str | None = None
    masks: Mapping[str, str] = field(default_factory=dict)
    coordinates: Mapping[str, Sequence[str]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Stored:
    slab: Slab
    placing: Placing
    levels: Levels | None
    mask: Mask | None
    moment: Moment

    @classmethod
    def of(cls, catalogue: Catalogue, variable: Variable, choices: Choices) -> "Stored":
        name = variable.name
        if not variable.numeric:
            raise InputError(f"{name!r} does not hold plain numbers. Name a variable that does.")
        if 0 in variable.shape:
            raise InputError(f"{variable} is empty. Give a file that has been written to.")
        found = Dimensions.of(catalogue, variable, choices.member_dim)
        times = found.time.size if found.time else 1
        variable.check_size(variable.size // times)
        moment = choose_time(catalogue.member, variable, found, choices.time)
        frame = Frame(variable, found.member, found.time, moment.record, found.rest, found.level)
        names = choices.coordinates.get(name, choices.coordinates.get(EVERY, ()))
        placing = Placing.of(frame, catalogue, names[:2] if len(names) > 1 else ())
        levels = find_levels(placing, catalogue, names[-1] if len(names) % 2 else None)
        mask = find_mask(placing, catalogue, choices.masks.get(name, choices.masks.get(EVERY)))
        slab = placing.frame.covering(variable)
        assert slab is not None
        return cls(slab, placing, levels, mask, moment)

    @property
    def variable(self) -> Variable:
        return self.slab.variable

    @property
    def told(self) -> str:
        """What was found and chosen."""
        land = f"land by {self.mask.told}" if self.mask else ""
        levels = self.levels.told if self.levels else ""
        return "; ".join(filter(None, [self.placing.told, levels, land, self.moment.told]))

    def draws_on(self, path: Path) -> bool:
        """Whether that file gives its coordinates, its levels or its mask."""
        sources = [dimension.coordinate for dimension in self.placing.frame.cells]
        sources += self.placing.positions.sources if self.placing.positions else ()
        sources += self.levels.sources if self.levels else ()
        sources += [self.mask.slab.variable] if self.mask else []
        return any(source is not None and source.path == path for source in sources)

    def like(self, first: "Stored") -> "Stored":
        """With values in the units of `first`. Refuses another grid, or other levels."""

        def differs(what: str, here: object, there: object, cure: str) -> InputError:
            return InputError(f"{what} {here}, but {there} in {first.variable.path}. {cure}")

        regrid, name = "Put all members on one grid.", self.variable.name
        if self._extent() != first._extent():
            raise differs(f"{name!r} has", self._extent(), first._extent(), regrid)
        own, wanted = self.variable.text("units"), first.variable.text("units")
        change = conversion(own, wanted, "sal" in name.lower())
        if change is None or bool(own) != bool(wanted):
            cure = "Give the members units that convert into each other."
            raise differs(f"the units of {name!r} are", repr(own), repr(wanted), cure)
        pairs = zip(self._coordinates(), first._coordinates(), strict=True)
        for axis, ((label, values, own), (_, others, wanted)) in enumerate(pairs):
            if values is others:  # from the grid file
                continue
            if (scaling := conversion(own, wanted)) is None or bool(own) != bool(wanted):
                raise differs(f"the units of {label!r} are", repr(own), repr(wanted), regrid)
            values = values * scaling.scale
            at = _first_difference(values, others, self.placing.spherical and axis == 0)
            if at is not None:
                where = f"{label}[{', '.join(map(str, at))}] is"
                raise differs(where, f"{values[at]:.9g}", f"{others[at]:.9g}", regrid)
        return replace(
            self, slab=replace(self.slab, encoding=self.slab.encoding.converted(*change))
        )

    def _coordinates(self) -> list[tuple[str, np.ndarray, str]]:
        axes = [] if self.levels is None else [self.levels.axis]
        return self.placing.coordinates() + [(axis.name, axis.values, axis.units) for axis in axes]

    def _extent(self) -> str:
        if self.levels is None:
            return self.placing.extent
        kind = "terrain-following " * (self.levels.terrain is not None)
        return f"{self.placing.extent} and {len(self.levels.axis)} {kind}levels"


def _first_difference(
    values: np.ndarray, others: np.ndarray, is_longitude: bool
) -> tuple[int, ...] | None:
    """Coordinates agree if they differ only by single precision or by whole turns of the globe."""
    gaps = values - others
    if is_longitude:
        gaps = (gaps + 180) % 360 - 180
    rounding = 2e-7 * max(np.nanmax(np.abs(values)), np.nanmax(np.abs(others)))
    steps = np.diff(values) if values.ndim == 1 else np.zeros(1)
    if (steps > 0).all() or (steps < 0).all():
        rounding = min(rounding, 0.1 * np.abs(steps).min(initial=np.inf))
    differing = np.argwhere(np.abs(gaps) > rounding)
    return tuple(differing[0].tolist()) if len(differing) else None
