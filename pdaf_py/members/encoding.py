"""Between the numbers that a netCDF variable stores and the physical values that they stand for.

netCDF4 can do this itself, but it unpacks in the precision of the attributes, and when packing
it wraps around on overflow and may land on the fill value.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from netCDF4 import default_fillvals

from pdaf_py.errors import InputError
from pdaf_py.members.contents import Variable


@dataclass(frozen=True)
class Encoding:
    """physical = code * `scale` + `offset`, where a code is a stored number read as `dtype`.

    Codes in `fills`, below `low` or above `high` are missing, as are NaN and infinity.
    """

    dtype: np.dtype
    scale: float
    offset: float
    fills: tuple[Any, ...]
    low: float
    high: float

    @classmethod
    def of(cls, variable: Variable) -> "Encoding":
        """From the CF attributes of a numeric variable."""
        dtype = np.dtype(variable.dtype).newbyteorder("=")
        if dtype.kind == "i" and variable.text("_Unsigned").lower() == "true":
            dtype = np.dtype(f"u{dtype.itemsize}")
        scale = float([*numbers(variable, "scale_factor"), 1][0])
        offset = float([*numbers(variable, "add_offset"), 0][0])
        if scale == 0 or not math.isfinite(scale + offset):
            raise InputError(
                f"{variable.name!r} has scale_factor {scale:g} and add_offset {offset:g}. Both "
                "must be finite, and the scale factor not zero."
            )
        low, high = _valid_range(variable, dtype, scale, offset)
        return cls(dtype, scale, offset, _fills(variable, dtype), low, high)

    def converted(self, factor: float, shift: float) -> "Encoding":
        """For values in other units: `factor` times the file's, plus `shift`."""
        return replace(self, scale=self.scale * factor, offset=self.offset * factor + shift)

    def decode(self, stored: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Physical values as float64, NaN where missing; in `out` if that is given."""
        codes = stored.astype(self.dtype, copy=False)
        values = np.empty(codes.shape) if out is None else out
        with np.errstate(invalid="ignore"):  # a signalling NaN is a fill value like any other
            values[...] = codes
            missing = ~((values >= self.low) & (values <= self.high))
            for fill in self.fills:
                missing |= codes == fill
        values[missing] = np.nan
        if (self.scale, self.offset) != (1, 0):
            values *= self.scale
            values += self.offset
        return values

    def encode(self, values: np.ndarray) -> tuple[np.ndarray, int]:
        """The nearest valid codes for (n,) physical values, and how many had to be moved."""
        with np.errstate(over="ignore"):
            exact = (values - self.offset) / self.scale
            nearest = exact.astype(self.dtype) if self.dtype.kind == "f" else np.rint(exact)
        codes = np.clip(nearest, self.low, self.high).astype(self.dtype)
        moved = (nearest < self.low) | (nearest > self.high)
        for fill in self.fills:
            hit = codes == fill
            if hit.any():
                below, above = self._neighbour(fill, -1), self._neighbour(fill, +1)
                if below is None or above is None:
                    codes[hit] = above if below is None else below
                else:
                    codes[hit] = np.where(exact[hit] < below / 2 + above / 2, below, above)
                moved |= hit
        return codes, int(np.count_nonzero(moved))

    def _neighbour(self, code: Any, direction: int) -> Any:
        """The next valid code that way, or None if the range ends first."""
        while code in self.fills:
            if self.dtype.kind == "f":
                with np.errstate(over="ignore"):
                    code = np.nextafter(code, self.dtype.type(direction * math.inf))
            else:
                code = int(code) + direction
        return code if self.low <= code <= self.high else None


def read_values(variable: Variable) -> np.ndarray:
    """All of a numeric variable, as float64 with NaN for missing."""
    return Encoding.of(variable).decode(variable.stored)


def numbers(variable: Variable, attribute: str) -> np.ndarray:
    """The (n,) numbers of an attribute, which some writers store as text; none if it is absent."""
    if attribute not in variable.attributes:
        return np.empty(0)
    found = np.atleast_1d(variable.attributes[attribute])
    if found.dtype.kind in "iuf":
        return found
    try:
        return np.array(variable.text(attribute).replace(",", " ").split(), dtype=float)
    except ValueError:
        raise InputError(
            f"the {attribute} of {variable.name!r} is {variable.text(attribute)!r}. Make it a "
            "number, or remove it."
        ) from None


def _codes(variable: Variable, attribute: str, dtype: np.dtype) -> np.ndarray:
    """An attribute that is stored like the data, so that `_Unsigned` applies to it too."""
    found = numbers(variable, attribute)
    if (found.dtype.kind, dtype.kind) == ("i", "u") and found.itemsize == dtype.itemsize:
        return found.astype(dtype)
    return found


def _limits(dtype: np.dtype) -> tuple[float, float]:
    """The extreme float64 numbers that convert to `dtype` without overflow."""
    if dtype.kind == "f":
        return float(np.finfo(dtype).min), float(np.finfo(dtype).max)
    info = np.iinfo(dtype)
    return float(info.min), float(info.max) if dtype.itemsize < 8 else math.nextafter(info.max, 0)


def _fills(variable: Variable, dtype: np.dtype) -> tuple[Any, ...]:
    """The codes that mean missing. One that the type cannot hold marks nothing."""
    found = list(_codes(variable, "_FillValue", dtype))
    if dtype.kind != "f":
        found = _held(found, dtype)
    # What was never written holds the default. It could be data in bytes and under _Unsigned.
    if not found and dtype.itemsize > 1 and dtype.kind == variable.dtype.kind:
        found = [default_fillvals[dtype.str[1:]]]
    found += list(_codes(variable, "missing_value", dtype))
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return tuple(code for code in np.unique(np.array(found, dtype)) if np.isfinite(code))
    return tuple(_held(found, dtype))


def _held(found: list[Any], dtype: np.dtype) -> list[int]:
    """The numbers that an integer type can hold."""
    info = np.iinfo(dtype)
    whole = {int(code) for code in found if float(code).is_integer()}
    return [code for code in sorted(whole) if info.min <= code <= info.max]


def _valid_range(
    variable: Variable, dtype: np.dtype, scale: float, offset: float
) -> tuple[float, float]:
    """The lowest and the highest valid code."""
    stated = list(_codes(variable, "valid_range", dtype))
    if len(stated) != 2:
        stated = [
            [*_codes(variable, "valid_min", dtype), -math.inf][0],
            [*_codes(variable, "valid_max", dtype), math.inf][0],
        ]
    bounds = np.array(stated, dtype=float)
    if dtype.kind != "f" and any(isinstance(bound, np.floating) for bound in stated):
        # Floating-point bounds on packed integers are physical values, as in NCEP's reanalyses.
        bounds = np.rint((bounds - offset) / scale)[:: 1 if scale > 0 else -1]
    if not bounds[0] <= bounds[1]:
        raise InputError(
            f"the valid range of {variable.name!r}, {stated[0]:g} to {stated[1]:g}, holds no "
            "value. Correct it, or remove it."
        )
    low, high = np.clip(bounds, *_limits(dtype)).astype(dtype)
    return float(low), float(high)
