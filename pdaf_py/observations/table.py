"""The one observation table. Every reader returns it, and everything else takes it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

COLUMNS = ("time", "lon", "lat", "vertical", "quantity", "value", "error_std")
DIRECTION = ("azimuth", "elevation")
"""Further columns, for what is measured along a line of sight."""
TIME = "datetime64[us]"
_SAMPLED = 1000


@dataclass(frozen=True, eq=False)
class ObservationTable:
    """Columns of equal length. What is missing or does not apply is NaN, NaT or an empty text."""

    time: np.ndarray  # datetime64[us], UTC
    lon: np.ndarray  # degrees east in either convention; x on a plane or a line
    lat: np.ndarray  # degrees north; y on a plane
    vertical: np.ndarray  # in the units of the observed field's levels
    quantity: np.ndarray  # text: the name of the observed field
    value: np.ndarray
    error_std: np.ndarray  # in the units of `value`
    row: np.ndarray  # the line of the file that it came from, counted from 1; 0 if there is none
    azimuth: np.ndarray  # of a line of sight, at the row's own place: degrees east of north
    elevation: np.ndarray  # of that line: degrees above the horizontal
    units: np.ndarray  # text: those of `value`, as UDUNITS spells them; "" for the field's own
    vertical_units: np.ndarray  # text: "m down", "km up", "Pa", "dbar"...; "" for the levels' own
    flagged: np.ndarray  # bool: its producer has marked it as bad

    @classmethod
    def of(cls, value: Any, **columns: Any) -> "ObservationTable":
        """A table from the columns that apply. A scalar stands for a whole column."""
        value = np.asarray(value, dtype=float)

        def column(name: str, missing: Any, dtype: Any) -> np.ndarray:
            given = np.asarray(columns.pop(name, missing), dtype=dtype)
            return given if given.shape == value.shape else np.full(value.shape, given)

        return cls(
            time=column("time", "NaT", TIME),
            lon=column("lon", np.nan, float),
            lat=column("lat", np.nan, float),
            vertical=column("vertical", np.nan, float),
            quantity=column("quantity", "", str),
            value=value,
            error_std=column("error_std", np.nan, float),
            row=column("row", 0, np.int64),
            azimuth=column("azimuth", np.nan, float),
            elevation=column("elevation", np.nan, float),
            units=column("units", "", str),
            vertical_units=column("vertical_units", "", str),
            flagged=column("flagged", False, bool),
            **columns,
        )

    @classmethod
    def join(cls, tables: Sequence["ObservationTable"]) -> "ObservationTable":
        """The rows of one or more tables, in order."""
        return cls(*(np.concatenate([getattr(t, f.name) for t in tables]) for f in fields(cls)))

    def places(self, coordinates: int) -> np.ndarray:
        """(rows, coordinates): x, and then y if the grid has it."""
        return np.column_stack([self.lon, self.lat][:coordinates])

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, rows: slice | np.ndarray) -> "ObservationTable":
        return replace(self, **{name: column[rows] for name, column in vars(self).items()})


def distinct(column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sorted values of a column, and the index among them of each row.

    As `np.unique`, but without sorting the rows of a few common texts, which is slow.
    """
    if not len(column) or (column == column[0]).all():
        return column[:1], np.zeros(len(column), dtype=np.intp)
    if column.dtype.kind != "U":
        return np.unique(column, return_inverse=True)
    values = np.unique(column[:: len(column) // _SAMPLED + 1])
    index = np.searchsorted(values, column).clip(max=len(values) - 1)
    if (rare := values[index] != column).any():
        common, values = values, np.union1d(values, column[rare])
        index = np.searchsorted(values, common)[index]
        index[rare] = np.searchsorted(values, column[rare])
    return values, index


def hashed(columns: Sequence[np.ndarray]) -> np.ndarray:
    """A number for each row, from the bits of columns whose items have eight bytes."""
    keys = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        keys = (keys ^ column.view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(32)
    return keys
