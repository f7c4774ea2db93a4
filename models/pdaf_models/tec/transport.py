"""Carrying a map westward with the Sun along magnetic latitudes, while it diffuses."""

import functools

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from pdaf_models.tec.geometry import LAT, LON, magnetic_latitude
from pdaf_py import Tile, kernel

LONGEST_SECONDS = 1200.0  # the Sun crosses one cell
_HALO = 3
_POINTS = 2 * _HALO + 1
# The variance that a point gains in an hour, in square degrees.
_DIFFUSION_LON, _DIFFUSION_LAT = 20.0, 5.0


def carry(values: np.ndarray, seconds: float, tile: Tile) -> np.ndarray:
    """(runs, *tile) values after `seconds`, which is at most `LONGEST_SECONDS`."""
    along_lon, along_lat = _stencils(seconds)
    return _apply(
        tile.with_halo(values, _HALO), along_lon, np.ascontiguousarray(along_lat[:, *tile.box])
    )


@functools.lru_cache(maxsize=8)
def _stencils(seconds: float) -> tuple[np.ndarray, np.ndarray]:
    """Weights along longitude, (points,), and then along latitude, (points, lat, lon)."""
    hours, lon_cell, lat_cell = seconds / 3600, LON[1] - LON[0], LAT[0] - LAT[1]
    here, upstream = magnetic_latitude(), magnetic_latitude(15 * hours)
    rows = np.arange(len(LAT), dtype=float)
    came_from = [np.interp(-here[:, j], -upstream[:, j], rows) - rows for j in range(len(LON))]
    return (
        _weights(np.array(15 * hours / lon_cell), _DIFFUSION_LON * hours / lon_cell**2),
        _weights(np.column_stack(came_from), _DIFFUSION_LAT * hours / lat_cell**2),
    )


def _weights(offset: np.ndarray, variance: float) -> np.ndarray:
    """(points, *offset) weights that average the interpolating polynomial over a Gaussian.

    They have that Gaussian's moments up to the sixth, so short steps add no smearing of their own.
    Offset and variance are in cells.
    """
    points = range(-_HALO, _HALO + 1)
    weights = np.zeros((_POINTS, *offset.shape))
    for node, share in zip(*hermegauss(_HALO + 1), strict=True):
        at = offset + np.sqrt(variance) * node
        for i, point in enumerate(points):
            lagrange = np.prod([(at - p) / (point - p) for p in points if p != point], axis=0)
            weights[i] += share / np.sqrt(2 * np.pi) * lagrange
    return weights


@kernel
def _apply(padded: np.ndarray, along_lon: np.ndarray, along_lat: np.ndarray) -> np.ndarray:
    _, rows, columns = along_lat.shape
    moved = np.empty((len(padded), rows, columns))
    turned = np.empty((rows + 2 * _HALO, columns))
    for run in range(len(padded)):
        for i in range(rows + 2 * _HALO):
            for j in range(columns):
                total = 0.0
                for k in range(_POINTS):
                    total += along_lon[k] * padded[run, i, j + k]
                turned[i, j] = total
        for i in range(rows):
            for j in range(columns):
                total = 0.0
                for k in range(_POINTS):
                    total += along_lat[k, i, j] * turned[i + k, j]
                moved[run, i, j] = total
    return moved
