"""Smooth random maps, made by spreading independent numbers from knots on the sphere."""

import numpy as np
from scipy.sparse import csr_array, hstack

from pdaf_models.tec.geometry import EARTH_RADIUS_KM, LAT, LON, magnetic_latitude
from pdaf_py import Step, kernel

# For each part of the noise: its share of the variance, and its lengths along and across magnetic
# latitudes as multiples of the model's noise length.
_PARTS = ((0.7, 1.0, 1.0), (0.3, 4.0, 2.5))
# In correlation lengths. A bump has fallen to 0.2 % at its reach.
_KNOT_SPACING, _REACH = 0.8, 2.5


class SmoothNoise:
    """Maps of unit variance, whose correlation is a sum of Gaussians exp(-d² / 2L²)."""

    def __init__(self, length_km: float) -> None:
        parts = [
            np.sqrt(share) * _bumps(along * length_km, across * length_km)
            for share, along, across in _PARTS
        ]
        self._weights = hstack(parts, format="csr")

    def draw(self, step: Step, name: str) -> np.ndarray:
        """(runs, *tile) numbers. A cell has the same bits in any tile and any batch."""
        weights = self._weights
        cells = np.arange(len(LAT) * len(LON)).reshape(len(LAT), len(LON))[step.tile.box]
        at_knots = np.ascontiguousarray(step.draw(name, weights.shape[1]).T)
        maps = _spread(weights.indptr, weights.indices, weights.data, cells.ravel(), at_knots)
        return maps.reshape(len(maps), *step.tile.shape)


def _bumps(along_km: float, across_km: float) -> csr_array:
    """(cells, knots) weights, whose squares add up to one in each cell."""
    lat, lon = np.radians(magnetic_latitude()), np.radians(LON)
    # A stretched globe, on which a correlation length is 1 in both directions.
    x = (np.cos(lat) * np.cos(lon)).ravel() * EARTH_RADIUS_KM / along_km
    y = (np.cos(lat) * np.sin(lon)).ravel() * EARTH_RADIUS_KM / along_km
    z = lat.ravel() * EARTH_RADIUS_KM / across_km
    covered = np.zeros(len(z), dtype=bool)
    cells, heights = [], []
    for knot in range(len(z)):
        if not covered[knot]:
            squared = (x - x[knot]) ** 2 + (y - y[knot]) ** 2 + (z - z[knot]) ** 2
            covered |= squared < _KNOT_SPACING**2
            cells.append(np.flatnonzero(squared < _REACH**2))
            heights.append(np.exp(-squared[cells[-1]]))
    knots = np.repeat(np.arange(len(cells)), [len(near) for near in cells])
    cell, height = np.concatenate(cells), np.concatenate(heights)
    return csr_array((height / np.sqrt(np.bincount(cell, height**2))[cell], (cell, knots)))


@kernel
def _spread(
    starts: np.ndarray,
    knots: np.ndarray,
    weights: np.ndarray,
    cells: np.ndarray,
    at_knots: np.ndarray,
) -> np.ndarray:
    """(runs, cells) products of a sparse matrix's rows `cells` with (knots, runs) numbers."""
    runs = at_knots.shape[1]
    maps = np.empty((runs, len(cells)))
    total = np.empty(runs)
    for i, cell in enumerate(cells):
        total[:] = 0.0
        for entry in range(starts[cell], starts[cell + 1]):
            weight, numbers = weights[entry], at_knots[knots[entry]]
            for run in range(runs):
                total[run] += weight * numbers[run]
        for run in range(runs):
            maps[run, i] = total[run]
    return maps
