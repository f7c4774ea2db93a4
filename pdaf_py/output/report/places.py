"""Where the observations of each field lie."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from pdaf_py.output.report.gridded import Coordinate
from pdaf_py.output.report.quantities import measure_of

CYCLE, X, Y, VERTICAL, WITHHELD = range(5)
"""The columns of an array of places."""


@dataclass(frozen=True, eq=False)
class Places:
    own: dict[str, np.ndarray]  # by field, if it is observed
    every: np.ndarray

    @classmethod
    def of(cls, by_quantity: Mapping[str, np.ndarray], fields: Collection[str]) -> "Places":
        parts: dict[str, list[np.ndarray]] = {}
        every = [np.zeros((0, 5))]
        for quantity, rows in by_quantity.items():
            measure = measure_of(quantity, fields)
            every.append(rows.copy())
            if not measure.at_level:
                every[-1][:, VERTICAL] = np.nan
            for name in measure.fields:
                parts.setdefault(name, []).append(every[-1])
        return cls({name: np.vstack(own) for name, own in parts.items()}, np.vstack(every))

    def bearing_on(self, field: str) -> np.ndarray:
        """A field that is not observed is corrected through those that are."""
        return self.own.get(field, self.every)


def busiest_level(places: np.ndarray, levels: Coordinate) -> int | None:
    """The one that is nearest to most rows, and to most assimilated ones if there are any."""
    places = places[np.isfinite(places[:, VERTICAL])]
    if not len(places):
        return None
    heights = places[places[:, WITHHELD] == places[:, WITHHELD].min(), VERTICAL]
    order = np.argsort(levels.values)
    rising = levels.values[order]
    return int(
        order[np.bincount(np.searchsorted((rising[1:] + rising[:-1]) / 2, heights)).argmax()]
    )


def on_axis(at: np.ndarray, axis: Coordinate) -> np.ndarray:
    """Longitudes in the convention of the axis."""
    if axis.units != "degrees_east":
        return at
    west = (axis.values.min() + axis.values.max()) / 2 - 180
    return west + (at - west) % 360


def sites(places: np.ndarray, along: Mapping[int, Coordinate], most: int) -> list[list[float]]:
    """The distinct places `along` some columns, each with 1 if withheld. None of over `most`."""
    columns = [on_axis(places[:, column], axis) for column, axis in along.items()]
    rows = np.column_stack([*columns, places[:, WITHHELD]])
    rows = rows[np.isfinite(rows).all(axis=1)]
    # Sorting rows is slow, and a dense network shows itself in the first few.
    for some in (rows[: 2 * most], rows):
        distinct = np.unique(some, axis=0)
        if len(distinct) > most:
            return []
    return [[float(f"{value:.6g}") for value in row] for row in distinct.tolist()]
