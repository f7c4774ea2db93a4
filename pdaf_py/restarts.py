"""The public door to netCDF files that hold one state each, read as `pdaf-py analyse` does."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import cftime
import numpy as np

from pdaf_py.errors import InputError, suggest
from pdaf_py.members import EVERY, Choices, MemberFiles
from pdaf_py.members.contents import Catalogue, Contents, Variable
from pdaf_py.members.encoding import read_values
from pdaf_py.members.stored import Stored
from pdaf_py.members.survey import Part
from pdaf_py.members.times import clock_of, dates_of
from pdaf_py.state.fields import Packing
from pdaf_py.units import conversion

_NO_CLOCK = "none"


@dataclass(frozen=True)
class Clock:
    """`value` is a date in the file's calendar, a time since some origin, or a bare count."""

    name: str
    value: Any
    slack: float  # the seconds within which the file can tell the time

    def __str__(self) -> str:
        if isinstance(self.value, timedelta):
            return f"{self.value.total_seconds():.10g} s"
        return f"{self.value:.10g}" if isinstance(self.value, float) else self.value.isoformat()

    def follows(self, earlier: "Clock", seconds: float, end: datetime) -> bool:
        """Whether it has moved on by `seconds`, or shows `end`. A bare count need only rise."""
        with suppress(TypeError, ValueError):  # the two are of different kinds or calendars
            if isinstance(self.value, float):
                return bool(self.value > earlier.value)
            if abs((self.value - earlier.value).total_seconds() - seconds) <= self.slack:
                return True
        with suppress(AttributeError, ValueError):  # it has no dates, or not this one
            date = cftime.datetime(*end.timetuple()[:6], calendar=self.value.calendar)
            return bool(abs((self.value - date).total_seconds()) <= self.slack)
        return False


@dataclass(frozen=True, eq=False)
class Restart:
    """One file. A state maps each variable's name to an array ([levels], *grid), NaN on land."""

    clock: Clock | None
    _file: MemberFiles

    def read(self) -> dict[str, np.ndarray]:
        return self._views(self._file.read(self._whole))

    def write(self, state: Mapping[str, np.ndarray]) -> int:
        """Change those values and nothing else. Returns how many were clipped to fit the file."""
        values = Packing(self._file.fields).values
        packed = np.empty((1, int(np.prod(self._file.grid.shape)), values))
        for name, view in self._views(packed).items():
            view[...] = state[name]
        return int(self._file.write(self._whole, packed).sum())

    @property
    def _whole(self) -> tuple[slice, ...]:
        return tuple(slice(0, size) for size in self._file.grid.shape)

    def _views(self, packed: np.ndarray) -> dict[str, np.ndarray]:
        packing, gridded = Packing(self._file.fields), packed.reshape(1, *self._file.grid.shape, -1)
        return {name: packing.view(gridded, name)[0] for name in packing.fields}


class Restarts:
    """The `grid` and `fields` of some files, and the way into any other file like them.

    The keywords are the options of `pdaf-py analyse`, for all variables or by variable. `clock`
    names the variable with the files' time, if it is not found, or is "none".
    `time` is when the files are valid: None if they differ, or have no date in a real calendar.
    `notes` tell what was found and chosen.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        variables: Sequence[str],
        *,
        grid: Sequence[Path] = (),
        mask: str | Mapping[str, str] | None = None,
        coordinates: Sequence[str] | Mapping[str, Sequence[str]] | None = None,
        time: str | None = None,
        clock: str | None = None,
    ) -> None:
        if not variables or len(set(variables)) < len(variables):
            raise InputError(f"variable is {list(variables)}. Name one or more, each once.")
        self._clock, self._first = clock, dict[str, Stored]()
        self._choices = Choices(
            grids=grid,
            time=time,
            masks=_by_variable("mask", mask, variables),
            coordinates=_by_variable("coordinates", coordinates, variables),
        )
        with _as_keys():
            self._files = files = MemberFiles.open(paths, variables, self._choices)
            self._grids = [Contents.read(path) for path in grid]
        self.grid, self.fields, self.notes = files.grid, files.fields, files.notes
        self.open(paths[0])
        if files.members != len(paths):
            raise InputError(
                f"{len(paths)} files, from {paths[0]} on, hold {files.members} states. Give a file "
                "for each, with all its variables."
            )
        timed = clock != _NO_CLOCK and not np.isnat(files.time)
        self.time: datetime | None = files.time.astype(datetime) if timed else None

    def open(self, path: Path) -> Restart:
        """Raises an InputError if it is damaged, lacks a variable, or is on another grid."""
        with _as_keys():
            contents = Contents.read(path)
            found = [self._stored(contents, field.name) for field in self.fields]
            clock = self._clock_of(contents, found[0])
        parts = tuple(Part(0, own.slab, own.mask) for own in found)
        return Restart(clock, replace(self._files, paths=(path,), members=1, _parts=(parts,)))

    def _stored(self, contents: Contents, name: str) -> Stored:
        try:
            if name not in contents.variables:
                raise InputError(f"there is no variable {name!r}. Each file needs all of them.")
            own = Stored.of(
                Catalogue(contents, self._grids), contents.variables[name], self._choices
            )
            if own.slab.shape[0] > 1:
                raise InputError(f"{own.variable} holds several members. Give a file for each.")
            first = self._first.setdefault(name, own)
            return own if first is own else own.like(first)
        except InputError as error:
            text = str(error).removeprefix(f"{contents.path}: ")
            raise InputError(f"{contents.path}: {text}") from None

    def _clock_of(self, contents: Contents, own: Stored) -> Clock | None:
        if self._clock == _NO_CLOCK:
            return None
        if self._clock is None:
            variable = clock_of(contents, own.variable) or contents.variables.get("time")
            clock = _reading(variable, own.moment.record) if variable else None
            return None if clock is None or isinstance(clock.value, float) else clock
        if (variable := contents.variables.get(self._clock)) is None:
            cure = suggest(self._clock, [*contents.variables, _NO_CLOCK])
            raise InputError(f"clock is {self._clock!r}, which {contents.path} lacks. {cure}")
        if (clock := _reading(variable, own.moment.record)) is None:
            raise InputError(f"clock is {variable}, which holds no time in {contents.path}.")
        return clock


def _reading(variable: Variable, record: int) -> Clock | None:
    numbers = read_values(variable).ravel() if variable.numeric else np.zeros(0)
    dates = dates_of(variable) if variable.numeric or len(variable.shape) == 2 else []
    if not (count := len(dates) or len(numbers)):
        return None
    record, units = min(record, count - 1), variable.text("units").partition(" since ")[0]
    unit = conversion(units, "s") if units else None
    slack = 1.0 if dates else 1e-3
    if unit and len(numbers) and variable.dtype.kind == "f":
        slack += 2 * unit.scale * abs(float(np.spacing(variable.dtype.type(numbers[record]))))
    if dates:
        return Clock(variable.name, dates[record], slack)
    number = float(numbers[record])
    if not abs(number * (unit.scale if unit else 1)) < 1e13:
        return None
    return Clock(variable.name, timedelta(seconds=number * unit.scale) if unit else number, slack)


def _by_variable(key: str, given: Any, variables: Sequence[str]) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        return {EVERY: given} if given else {}
    for name in given.keys() - set(variables):
        raise InputError(f"{key} has {name!r}, which is no `variable`. {suggest(name, variables)}")
    return dict(given)


@contextmanager
def _as_keys() -> Iterator[None]:
    """The complaints of member files name the options of `pdaf-py analyse`."""
    try:
        yield
    except InputError as error:
        text = re.sub(r", or use --member-dim \S+ to take them as members", "", str(error))
        text = re.sub(r"(?<!\S)--mask (\S+)=NAME", r'mask = {\1 = "NAME"}', text)
        raise InputError(
            re.sub(r"(?<!\S)--(grid|mask|coordinates|time)\b", r"`\1`", text)
        ) from None
