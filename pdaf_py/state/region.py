"""A part of the state: where an analysis may act, or where errors are scored."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdaf_py.state.domain import Domain
from pdaf_py.state.fields import Field
from pdaf_py.state.geometry import Geometry

_ROUNDING = 1e-9  # of a side: a cell this near to an edge is on it, and so inside
_HOUR = np.timedelta64(1, "h")

Span = Sequence[float]
"""The two ends of a side. Round a periodic axis it leads upward from the first to the second."""


@dataclass(frozen=True, kw_only=True)
class Piece:
    """The cells that meet all conditions. A field without levels need not meet `vertical`.

    vertical    a span, or one number for the nearest level.
    local_time  in hours; the piece then follows the Sun.
    around      places, of which a cell must be `within` a distance of one.
    edge        the share of the way to the middle over which the weight rises from 0 to 1.
    """

    lon: Span | None = None
    lat: Span | None = None
    vertical: Span | float | None = None
    local_time: Span | None = None
    around: Sequence[Sequence[float]] = ()
    within: float = 0.0
    edge: float = 0.0

    def on_levels(self, field: Field) -> np.ndarray:
        """(levels,). Any level that follows the terrain may reach into the piece somewhere."""
        if field.levels is None or self.vertical is None or field.terrain is not None:
            return np.ones(field.level_shape or 1)
        return self._upright(field.levels.values[None])[0]

    def on_cells(self, field: Field, columns: np.ndarray) -> np.ndarray:
        """(columns, levels) by `vertical` alone, for flat indices of columns."""
        if field.terrain is not None and self.vertical is not None:
            return self._upright(field.heights(columns))
        levels = self.on_levels(field)
        return np.broadcast_to(levels, (len(columns), len(levels)))

    def _upright(self, heights: np.ndarray) -> np.ndarray:
        if isinstance(self.vertical, Sequence):
            return np.nan_to_num(self._along(heights, self.vertical, None))
        nearest = np.nan_to_num(np.abs(heights - self.vertical), nan=np.inf).argmin(axis=1)
        return 1.0 * (np.arange(heights.shape[1]) == nearest[:, None])

    def on_columns(self, coords: np.ndarray, geometry: Geometry, time: np.datetime64) -> np.ndarray:
        weights = np.ones(len(coords))
        periods = (360.0, None) if geometry.spherical else geometry.period
        for along, span, period in zip(coords.T, (self.lon, self.lat), periods, strict=False):
            if span is not None:
                weights *= self._along(along, span, period)
        if self.local_time is not None:
            hours = (time - time.astype("datetime64[D]")) / _HOUR + coords[:, 0] / 15
            weights *= self._along(hours, self.local_time, 24.0)
        if self.around:
            weights *= self._ramp(1 - self._nearest(coords, geometry))
        return weights

    def _along(self, places: np.ndarray, span: Span, period: float | None) -> np.ndarray:
        length, beyond = span[1] - span[0], places - span[0]
        if period is not None:
            if length >= period:
                return np.ones(len(places))
            length %= period
            beyond = (beyond + (period - length) / 2) % period - (period - length) / 2
        return self._ramp(1 - np.abs(2 * beyond / length - 1))

    def _nearest(self, coords: np.ndarray, geometry: Geometry) -> np.ndarray:
        """The straight line to the nearest place, over that of `within`."""
        near, points = geometry.localization(self.within, "boxcar", 1), geometry.points(coords)
        least = np.full(len(coords), np.inf)
        for place in geometry.points(np.array(self.around, dtype=float)).T:
            gaps = np.abs(points - place[:, None])
            least = np.minimum(least, sum(np.minimum(gaps, near.period[:, None] - gaps) ** 2))
        return np.sqrt(least) / near.reach

    def _ramp(self, depth: np.ndarray) -> np.ndarray:
        """`depth` is 0 on the boundary and 1 in the middle."""
        if not self.edge:
            return 1.0 * (depth >= -_ROUNDING)
        share = np.clip(depth / self.edge, 0, 1)
        return share * share * (3 - 2 * share)


@dataclass(frozen=True)
class Region:
    """The union of its pieces. Where they overlap, the greatest weight holds."""

    pieces: Sequence[Piece]

    @property
    def moves(self) -> bool:
        return any(piece.local_time is not None for piece in self.pieces)

    def reaches(self, field: Field) -> np.ndarray:
        """(levels,): whether it may hold a cell of that level."""
        return np.any([piece.on_levels(field) for piece in self.pieces], axis=0)

    def weights(self, domain: Domain, time: np.datetime64) -> np.ndarray:
        """This rank's (columns, values), from 0 outside to 1."""
        weights, geometry = np.zeros(domain.states(0).shape[1:]), Geometry.of(domain.grid)
        for piece in self.pieces:
            own = np.empty_like(weights)
            for values, coords in domain.staggers:
                own[:, values] = piece.on_columns(coords, geometry, time)[:, None]
            for name, field in domain.packing.fields.items():
                own[:, domain.packing.slots[name]] *= piece.on_cells(field, domain.columns)
            np.maximum(weights, own, out=weights)
        return weights
