"""The cells of a stored field that lie in `filter.region`."""

from collections.abc import Sequence

import numpy as np

from pdaf_py.output.report.gridded import Coordinate, StoredField
from pdaf_py.output.report.stored import StoredPiece
from pdaf_py.state.fields import Field
from pdaf_py.state.geometry import Geometry
from pdaf_py.state.grid import Axis
from pdaf_py.state.region import Piece


class Outline:
    """At each of the `times`, for every `step`-th cell."""

    def __init__(
        self, region: Sequence[StoredPiece], field: StoredField, times: np.ndarray, step: int
    ) -> None:
        axes, levels = field.axes[::-1], field.levels
        coords = np.column_stack(
            [m.ravel() for m in np.meshgrid(*(a.values[::step] for a in axes))]
        )
        terrain = None
        if field.terrain is not None:
            terrain = field.terrain[:, *[slice(0, None, step)] * len(axes)]
        upright = None if levels is None else Axis(levels.name, levels.values)
        layers, flat = Field(field.name, levels=upright, terrain=terrain), np.arange(len(coords))
        self._pieces = []
        for given in region:
            piece, geometry = _piece(given, axes[0]), _geometry(given, axes)
            own = times if piece.local_time else times[:1]
            columns = np.array([piece.on_columns(coords, geometry, time) > 0 for time in own])
            whole = np.broadcast_to(columns, (len(times), len(coords)))
            self._pieces.append((piece.on_cells(layers, flat).T > 0, whole))

    def at(self, levels: slice) -> np.ndarray:
        """(times, cells) of 0 and 1, level by level."""
        inside = [own[levels] & columns[:, None] for own, columns in self._pieces]
        return np.any(inside, axis=0).reshape(len(inside[0]), -1).astype(np.uint8)


def _piece(given: StoredPiece, x: Coordinate) -> Piece:
    within = given.within
    if isinstance(within, str):
        number = within.strip().lower().rstrip("km")
        metres = {"km": 1000.0, "m": 1.0}.get(within.strip().lower().removeprefix(number))
        in_km = x.units == "degrees_east" or x.units.strip().lower().startswith("k")
        within = float(number) * (1 if metres is None else metres / (1000 if in_km else 1))
    return Piece(**given.model_dump(exclude={"within"}), within=within)


def _geometry(given: StoredPiece, axes: Sequence[Coordinate]) -> Geometry:
    """The results store no periods, but only a periodic axis takes a span that falls."""
    if axes[0].units == "degrees_east":
        return Geometry(True)
    periods = [
        float(np.ptp(axis.values) / (1 - 1 / len(axis.values)))
        if span and span[0] > span[1] and len(axis.values) > 1
        else None
        for axis, span in zip(axes, (given.lon, given.lat), strict=False)
    ]
    return Geometry(False, tuple(periods))
