"""Keeping one row of dense data in each box."""

from dataclasses import dataclass

import numpy as np

from pdaf_py.observations.table import ObservationTable

_ROUNDING = 1e-9  # of a box: a row this near to its lower side is in it


@dataclass(frozen=True, kw_only=True)
class Thinning:
    """The sides of the boxes, which start at 0. `time` is in seconds.

    Without a side, rows at different places share a box, and rows at different times do not.
    """

    lon: float | None = None
    lat: float | None = None
    vertical: float | None = None
    time: float | None = None

    def keeps(self, table: ObservationTable, spherical: bool) -> np.ndarray:
        """Of each quantity in a box: the earliest row, and of those the nearest to the middle.

        So later files never change what has been kept.
        """
        times = table.time.astype(np.int64)
        boxes = [np.unique(table.quantity, return_inverse=True)[1]]
        boxes.append(times if self.time is None else times // round(self.time * 1e6))
        off_centre = np.zeros(len(table))
        places = table.lon % 360 if spherical else table.lon, table.lat, table.vertical
        for side, place in zip((self.lon, self.lat, self.vertical), places, strict=True):
            if side is not None:
                box, within = np.divmod(np.nan_to_num(place) / side + _ROUNDING, 1)
                boxes.append(box)
                off_centre += (within - 0.5) ** 2
        order = np.lexsort([off_centre.round(6), times, *boxes])
        first = np.ones(len(table), dtype=bool)
        first[1:] = np.any([np.diff(box[order]) != 0 for box in boxes], axis=0)
        kept = np.zeros(len(table), dtype=bool)
        kept[order[first]] = True
        return kept
