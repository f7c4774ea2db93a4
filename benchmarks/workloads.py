"""Four shapes of analysis, and the plain LETKF that the compiled one is timed against."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree


@dataclass(frozen=True)
class Shape:
    rows: int
    across: int
    values: int  # in a column
    members: int
    observations: int
    radius: float  # in cells

    def times(self, factor: float) -> "Shape":
        """More columns and observations, at the same density."""
        rows = round(self.rows * math.sqrt(factor))
        across = round(factor * self.rows * self.across / rows)
        return replace(
            self, rows=rows, across=across, observations=round(factor * self.observations)
        )


SHAPES = {
    "ocean": Shape(180, 140, 12, 40, 5_000, 12),
    "ionosphere": Shape(36, 72, 700, 40, 5_000, 8),
    "surface": Shape(384, 384, 1, 32, 15_000, 10),
    "many-members": Shape(90, 70, 12, 100, 2_500, 12),
}


def make(shape: Shape, error_std: float = 0.5) -> dict:
    """The arguments of `analyse`. The first value of random columns is observed.

    That value is a smooth field of unit variance, and the others have a correlation of 0.8 with it.
    """
    rng, columns = np.random.default_rng(1), shape.rows * shape.across

    def smooth_field() -> np.ndarray:
        field = gaussian_filter(rng.normal(size=(shape.rows, shape.across)), 2, mode="wrap")
        return field.ravel() / field.std()

    ensemble = np.empty((shape.members, columns, shape.values))
    for member in ensemble:
        member[:, 0] = smooth_field()
        member[:, 1:] = rng.normal(0.8 * member[:, :1], 0.6, member[:, 1:].shape)
    seen = rng.choice(columns, shape.observations)
    coords = np.indices((shape.rows, shape.across), dtype=float).reshape(2, -1).T.copy()
    return {
        "ensemble": ensemble,
        "predicted": ensemble[:, seen, 0].copy(),
        "observed": rng.normal(smooth_field()[seen], error_std),
        "error_std": np.full(len(seen), error_std),
        "column_coords": coords,
        "obs_coords": coords[seen],
        "radius": shape.radius,
    }


def plain_letkf(
    ensemble: np.ndarray,
    predicted: np.ndarray,
    observed: np.ndarray,
    error_std: np.ndarray,
    column_coords: np.ndarray,
    obs_coords: np.ndarray,
    radius: float,
) -> np.ndarray:
    """One LAPACK eigendecomposition a column. Neighbours and weights are found for all at once."""
    freedom, expected = len(ensemble) - 1, predicted.mean(axis=0)
    scaled = (np.vstack([predicted, observed]) - expected).T / error_std[:, None]
    near = KDTree(column_coords).sparse_distance_matrix(
        KDTree(obs_coords), radius, output_type="ndarray"
    )
    near = near[near["i"].argsort(kind="stable")]
    ends = np.bincount(near["i"], minlength=len(column_coords)).cumsum().tolist()
    which, roots = near["j"].copy(), np.sqrt(_gaspari_cohn(2 * near["v"] / radius))[:, None]

    analysis, centre = np.empty_like(ensemble), ensemble.mean(axis=0)
    for column, (start, end) in enumerate(zip([0, *ends], ends, strict=False)):
        rows = scaled[which[start:end]] * roots[start:end]
        products = rows.T @ rows
        eigenvalues, vectors = np.linalg.eigh(products[:-1, :-1])
        inverse = 1 / (eigenvalues + freedom)
        weights = (vectors * np.sqrt(freedom * inverse)) @ vectors.T
        weights += vectors @ (inverse * (products[-1, :-1] @ vectors))
        analysis[:, column] = centre[column] + weights @ (ensemble[:, column] - centre[column])
    return analysis


def _gaspari_cohn(z: np.ndarray) -> np.ndarray:
    inner = np.polyval([-1 / 4, 1 / 2, 5 / 8, -5 / 3, 0, 1], z)
    return np.where(z < 1, inner, (2 - z) ** 4 * (z * z + 2 * z - 0.5) / (12 * np.maximum(z, 1)))
