"""A netCDF file as its layouts see it: variables by name, and their values unpacked."""

import math
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pdaf_py.errors import InputError
from pdaf_py.observations.readers.netcdf import library
from pdaf_py.observations.readers.records import MAX_VALUES, check_claim, record_error
from pdaf_py.observations.readers.source import FETCH_AGAIN, Source
from pdaf_py.observations.table import TIME, distinct
from pdaf_py.observations.times import TimeError, decode_times, parse_times

Choice = Callable[[list[str]], Collection[str]]
"""Picks, from the quantities that a file has as separate variables, those to be read."""

_HUGE = 1e30  # Producers fill with 1e37 or -3.4e38, and do not always say so.
_LETTERS_A_VALUE = 32


@dataclass(frozen=True, eq=False)
class Variable:
    name: str  # after its groups, as in "ObsValue/airTemperature"
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    unpacked: int  # how many values the library unpacks to read it
    attributes: Mapping[str, Any]
    default_fill: Any

    @property
    def kind(self) -> str:
        return self.dtype.kind

    @property
    def numeric(self) -> bool:
        return self.kind in "fiu"

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def text(self, attribute: str) -> str:
        found = self.attributes.get(attribute)
        return found.strip() if isinstance(found, str) else ""

    @property
    def units(self) -> str:
        return self.text("units")


class File:
    def __init__(self, source: Source, choose: Choice | None) -> None:
        self.source, self._choose = source, choose
        self.attributes, described = library.call("open", source.data, size=len(source.data))
        self.variables = {entry["name"]: Variable(**entry) for entry in described}
        self._in_lower_case = {name.lower(): found for name, found in self.variables.items()}

    def find(self, *names: str) -> Variable | None:
        """The first of these variables that the file has, in any letter case."""
        found = (self.variables.get(n) or self._in_lower_case.get(n.lower()) for n in names)
        return next(filter(None, found), None)

    def need(self, *names: str) -> Variable:
        if found := self.find(*names):
            return found
        raise self.source.error(
            f"it has no variable {names[0]!r}. Get the whole file, or add that variable."
        )

    def chosen(self, quantities: Mapping[str, Variable]) -> dict[str, Variable]:
        """Those that are wanted. If none is, all are, so that a message can list them."""
        names = self._choose(list(quantities)) if self._choose else ()
        chosen = {name: found for name, found in quantities.items() if not names or name in names}
        check_claim(self.source, sum(found.size for found in chosen.values()), "observations")
        return chosen

    def numbers(self, variable: Variable | None, like: Variable | None = None) -> np.ndarray:
        """Unpacked, with NaN for fill values and for no variable; flat, one for each of `like`.

        `valid_range` is not applied: good pressures and longitudes often lie outside theirs.
        """
        if variable is None:
            return np.full(like.size if like else 1, np.nan)
        if not variable.numeric:
            raise self.source.error(f"{variable.name} holds no numbers. {FETCH_AGAIN}")
        stored, attributes = self._stored(variable), variable.attributes
        fills = attributes.get("_FillValue", variable.default_fill), attributes.get("missing_value")
        values = stored.astype(float)
        if variable.kind == "i" and variable.text("_Unsigned").lower() == "true":
            values %= 2.0 ** (8 * stored.itemsize)
        missing = np.abs(values) > _HUGE
        for fill in map(np.asarray, fills):
            if fill.dtype.kind in "fiu":
                as_stored = fill.astype(stored.dtype) if variable.kind == "f" else fill
                missing |= np.isin(stored, as_stored)
        values *= self._packing(variable, "scale_factor", 1)
        values += self._packing(variable, "add_offset", 0)
        return self.spread(np.where(missing, np.nan, values), variable, like)

    def letters(self, variable: Variable | None, like: Variable) -> np.ndarray:
        """Flags of one character, as bytes: one for each of `like`, and blank if there is none."""
        if variable is None:
            return np.full(like.size, b" ")
        if variable.numeric:  # Some tools turn the digits into numbers.
            digits = self.numbers(variable, like)
            codes = np.where(np.isin(digits, range(10)), digits + ord("0"), ord(" "))
            return codes.astype("u1").view("S1")
        stored = self._stored(variable)
        letters = stored if variable.kind == "S" else np.char.encode(stored.astype("U1"))
        return self.spread(np.where(letters == b"", b" ", letters), variable, like)

    def texts(self, variable: Variable) -> np.ndarray:
        """Strings, or characters joined along their last dimension, without blanks round them."""
        stored = self._stored(variable)
        if variable.kind == "S" and stored.ndim and stored.shape[-1]:
            joined = np.ascontiguousarray(stored).view(f"S{stored.shape[-1]}")[..., 0]
            words, index = distinct(joined.ravel())
            spelt = [word.decode(errors="replace").strip("\0 ") for word in words.tolist()]
            return np.asarray(np.array(spelt, dtype=str)[index.reshape(joined.shape)])
        if variable.kind != "U":
            raise self.source.error(f"{variable.name} holds no text. {FETCH_AGAIN}")
        return np.asarray(np.char.strip(stored.astype(str)))

    def times(self, variable: Variable | None, like: Variable, units: str = "") -> np.ndarray:
        """From CF numbers or ISO texts, one for each of `like`. `units` replace the file's."""
        if variable is None:
            return np.full(like.size, "NaT", TIME)
        units = units or variable.text("units")
        try:
            if variable.numeric:
                counts = self.numbers(variable)
                if variable.dtype == np.float32:  # so that its noise is rounded away
                    counts = counts.astype(np.float32)
                times = decode_times(counts, units, variable.text("calendar") or "standard")
            else:
                times = parse_times(self.texts(variable).ravel().tolist())
        except TimeError as error:
            if error.index is None:
                raise self.source.error(f"in {variable.name}, {error}") from None
            raise record_error(
                self.source, f"in {variable.name}, {error}", error.index + 1
            ) from None
        return self.spread(times, variable, like)

    def spread(self, values: np.ndarray, variable: Variable, like: Variable | None) -> np.ndarray:
        """A variable's values, flat, and repeated along the dimensions that only `like` has."""
        if like is None:
            return values.ravel()
        check_claim(self.source, like.size, f"values of {like.name}")
        own = list(zip(variable.dimensions, variable.shape, strict=True))
        if variable.kind == "S" and values.size != variable.size:
            own.pop()  # the letters of its texts
        own = [axis for axis in own if axis[1] != 1]
        axes = list(zip(like.dimensions, like.shape, strict=True))
        if not set(own) <= set(axes) or len(set(axes)) < len(axes) or len(set(own)) < len(own):
            raise self.source.error(
                f"{variable.name}{_listed(variable.dimensions)} does not fit "
                f"{like.name}{_listed(like.dimensions)}. Give it only dimensions of the latter."
            )
        order = np.argsort([axes.index(axis) for axis in own])
        values = values.reshape([length for _, length in own]).transpose(order.tolist())
        values = values.reshape([axis[1] if axis in own else 1 for axis in axes])
        return np.broadcast_to(values, like.shape).flatten()

    def _stored(self, variable: Variable) -> np.ndarray:
        limit = MAX_VALUES * _LETTERS_A_VALUE if variable.kind == "S" else None
        check_claim(self.source, variable.unpacked, f"values of {variable.name}", limit)
        size = variable.unpacked * (10 if variable.kind == "U" else 1)
        return np.asarray(library.call("values", variable.name, size=size))

    def _packing(self, variable: Variable, attribute: str, neutral: float) -> float:
        given = np.asarray(variable.attributes.get(attribute, neutral))
        if given.size != 1 or given.dtype.kind not in "fiu":
            raise self.source.error(f"{variable.name}:{attribute} is not a number. Make it one.")
        return float(str(given.flat[0]))  # A float32 of 0.001 means 0.001.


@contextmanager
def opened(source: Source, choose: Choice | None = None) -> Iterator[File]:
    """Only one file can be open at a time."""
    if source.data.startswith(b"CDF"):
        _check_length(source)
    try:
        file = File(source, choose)
        try:
            with np.errstate(all="ignore"):  # Damage gives infinities and signalling NaNs.
                yield file
        except InputError:
            library.call("close")
            raise
        library.call("close")
    except library.LibraryError as error:
        raise source.error(
            f"the netCDF data is cut off or damaged ({error}). {FETCH_AGAIN}"
        ) from None


def _check_length(source: Source) -> None:
    from pdaf_py.members.classic import check_length

    try:
        if not source.compression:
            check_length(source.path)
            return
        with tempfile.NamedTemporaryFile() as unpacked:
            unpacked.write(source.data)
            unpacked.flush()
            check_length(Path(unpacked.name))
    except InputError as error:
        raise source.error(str(error)) from None


def _listed(dimensions: Sequence[str]) -> str:
    return f"({', '.join(dimensions)})"
