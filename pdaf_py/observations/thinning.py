"""Fewer rows of dense data: one in each box, the mean of each box, or all but blocks of time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdaf_py.observations.table import ObservationTable, distinct
from pdaf_py.state.geometry import Geometry
from pdaf_py.state.grid import Grid

_ROUNDING = 1e-9  # of a box: a row this near to its lower side is in it


@dataclass(frozen=True, kw_only=True)
class Boxes:
    """The sides of boxes that start at 0. `time` is in seconds.

    Without a side, rows at different places share a box, and rows at different times do not.
    """

    lon: float | None = None
    lat: float | None = None
    vertical: float | None = None
    time: float | None = None

    def leaders(
        self, table: ObservationTable, spherical: bool, apart: Sequence[np.ndarray] = ()
    ) -> np.ndarray:
        """For each row, the earliest of its quantity in its box, and of those the most central.

        So later files never change a leader. Rows that differ in a column of `apart` share no box.
        """
        times = table.time.astype(np.int64)
        keys = [distinct(table.quantity)[1], *apart]
        keys.append(times if self.time is None else _blocks(table.time, self.time))
        off_centre = np.zeros(len(table))
        places = table.lon % 360 if spherical else table.lon, table.lat, table.vertical
        for side, place in zip((self.lon, self.lat, self.vertical), places, strict=True):
            if side is not None:
                box, within = np.divmod(np.nan_to_num(place) / side + _ROUNDING, 1)
                keys.append(box)
                off_centre += (within - 0.5) ** 2
        boxes, rows = _numbered(keys), np.arange(len(table))
        for merit in (times, off_centre.round(6), rows):
            least = np.full(len(table), merit.max(initial=0))
            np.minimum.at(least, boxes[rows], merit[rows])
            rows = rows[merit[rows] == least[boxes[rows]]]
        return least[boxes]


@dataclass(frozen=True, kw_only=True)
class Merging(Boxes):
    """Super-observations. The share `independent` of the errors' variance averages out."""

    independent: float = 0.0

    def merged(
        self, table: ObservationTable, grid: Grid, apart: Sequence[np.ndarray]
    ) -> tuple[np.ndarray, ObservationTable]:
        """The rows that lead their boxes, and the boxes' means, weighted by 1 / error_std^2."""
        angles = (np.nan_to_num(angle, nan=np.inf) for angle in (table.azimuth, table.elevation))
        leaders = self.leaders(table, grid.spherical, [*apart, *angles])
        leads = leaders == np.arange(len(table))
        box, first = (np.cumsum(leads) - 1)[leaders], table[leads]
        relative = table.error_std / first.error_std[box]
        unknown = np.bincount(box, np.isnan(relative)) > 0  # only in a set that verifies
        weights = np.where(unknown[box], 1, relative**-2.0)
        total = np.bincount(box, weights)

        def shift(column: np.ndarray, period: float | None = None) -> np.ndarray:
            """From the leader to the mean: 0 for a row that is alone."""
            away = np.nan_to_num((column - column[leaders]).astype(float))
            if period is not None:
                away -= period * np.round(away / period)
            return np.bincount(box, weights * away) / total

        shared = (np.bincount(box, weights * relative) / total) ** 2
        later = shift(table.time.astype(np.int64)).round().astype("timedelta64[us]")
        x_period, y_period, *_ = (
            (360.0, None) if grid.spherical else (*Geometry.of(grid).period, None)
        )
        return np.flatnonzero(leads), replace(
            first,
            time=first.time + later,
            lon=first.lon + shift(table.lon, x_period),
            lat=first.lat + shift(table.lat, y_period),
            vertical=first.vertical + shift(table.vertical),
            value=first.value + shift(table.value),
            error_std=first.error_std * np.sqrt(shared + self.independent * (1 / total - shared)),
        )


@dataclass(frozen=True, kw_only=True)
class Withholding:
    """Blocks of `time` seconds are counted from 1970. The last of each `every` is withheld."""

    time: float
    every: int

    def withholds(self, times: np.ndarray) -> np.ndarray:
        return _blocks(times, self.time) % self.every == self.every - 1


def _blocks(times: np.ndarray, seconds: float) -> np.ndarray:
    return times.astype(np.int64) // round(seconds * 1e6)


def _numbered(keys: Sequence[np.ndarray]) -> np.ndarray:
    """A number below the count of rows for each, the same where all keys are."""
    numbers, size = np.zeros(len(keys[0]), dtype=np.int64), 1
    for key in keys:
        values, index = distinct(key)
        if size * len(values) >= 2**63:
            numbers, size = np.unique(numbers, return_inverse=True)[1], len(numbers)
        numbers, size = numbers * len(values) + index, size * len(values)
    return np.unique(numbers, return_inverse=True)[1]
