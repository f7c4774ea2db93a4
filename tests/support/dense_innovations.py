"""Random innovation systems, and their plain dense solution."""

import importlib.util
import math
from dataclasses import dataclass

import numpy as np
import pytest

from pdaf_py.parallel.comm import Comm
from pdaf_py.solvers.innovation import Innovations, Solver, Term
from pdaf_py.state.geometry import EARTH_RADIUS_KM, Geometry

needs_petsc = pytest.mark.skipif(
    importlib.util.find_spec("petsc4py") is None, reason="needs PETSc: run `make petsc`"
)

SIDE = 20_000.0  # of the planes, so that the same lengths suit the sphere
GEOMETRIES = {
    "line": Geometry(False, (None,)),
    "ring": Geometry(False, (SIDE,)),
    "plane": Geometry(False, (None, None)),
    "torus": Geometry(False, (SIDE, SIDE)),
    "sphere": Geometry(True),
}
COMPACT, WIDE, EVERYWHERE = (
    ("gaspari_cohn", 2000.0),
    ("gaspari_cohn", 7000.0),
    ("exponential", 900.0),
)


def scatter(geometry, count, random):
    if geometry.spherical:
        lon, height = random.uniform(-180, 180, count), random.uniform(-1, 1, count)
        return np.column_stack([lon, np.degrees(np.arcsin(height))])
    return random.uniform(0, SIDE, (count, len(geometry.period)))


def localization(geometry, taper, scale):
    return geometry.localization(math.inf if taper == "exponential" else scale, taper, scale)


def correlation(geometry, a, b, taper, scale):
    if geometry.spherical:
        (lon, lat), (other_lon, other_lat) = np.radians(a.T)[:, :, None], np.radians(b.T)
        across = np.cos(lat) * np.cos(other_lat) * np.sin((lon - other_lon) / 2) ** 2
        haversine = np.sin((lat - other_lat) / 2) ** 2 + across
        distance = 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine))
    else:
        gap = np.abs(a[:, None] - b)
        period = np.array([length or math.inf for length in geometry.period])
        distance = np.linalg.norm(np.minimum(gap, period - gap), axis=-1)
    if taper == "exponential":
        return np.exp(-distance / scale)
    z = 2 * distance / scale
    inner = np.polyval([-1 / 4, 1 / 2, 5 / 8, -5 / 3, 0, 1], z)
    outer = np.polyval([1 / 12, -1 / 2, 5 / 8, 5 / 3, -5, 4], z) - 2 / (3 * np.maximum(z, 1))
    return np.select([z <= 1, z < 2], [inner, outer])


@dataclass
class Case:
    geometry: Geometry
    coords: np.ndarray
    diagonal: np.ndarray
    terms: list  # of (loadings, taper, scale)
    low_rank: np.ndarray
    innovations: np.ndarray
    weights: np.ndarray

    @classmethod
    def random(cls, geometry, count, shapes=(COMPACT,), samples=5, sides=2, seed=0):
        random, geometry = np.random.default_rng(seed), GEOMETRIES[geometry]
        return cls(
            geometry,
            scatter(geometry, count, random),
            random.uniform(0.05, 0.2, count),
            [(random.normal(1, 0.5, (count, 1 + i)), *shape) for i, shape in enumerate(shapes)],
            random.normal(size=(count, samples)),
            random.normal(size=(count, sides)),
            random.uniform(0, 2, samples),
        )

    def expected(self):
        matrix = np.diag(self.diagonal) + (self.low_rank * self.weights) @ self.low_rank.T
        for loadings, *shape in self.terms:
            matrix += loadings @ loadings.T * correlation(self.geometry, *[self.coords] * 2, *shape)
        w = np.linalg.solve(matrix, self.innovations)
        return w, self.weights[:, None] * (self.low_rank.T @ w)

    def prepare(self, solver=None, comm=None, own=slice(None)):
        terms = [
            Term(loadings[own], localization(self.geometry, *shape))
            for loadings, *shape in self.terms
        ]
        return Innovations(
            self.geometry.points(self.coords[own]), self.diagonal[own], terms, self.low_rank[own],
            self.innovations[own], solver or Solver(), comm or Comm(),
        )  # fmt: skip

    def solve(self, solver=None, comm=None, own=slice(None)):
        return self.prepare(solver, comm, own).solve(self.weights)

    def check(self, solver=None, comm=None, own=slice(None), tolerance=1e-10):
        (w, c), (plain_w, plain_c) = self.solve(solver, comm, own), self.expected()
        for found, whole, part in ((w, plain_w, own), (c, plain_c, slice(None))):
            assert found.shape == whole[part].shape
            limit = tolerance * np.abs(whole).max(initial=0)
            np.testing.assert_allclose(found, whole[part], rtol=0, atol=limit)
