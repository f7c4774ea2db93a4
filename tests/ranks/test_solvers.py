"""Tests with "petsc" in their name run only where it is installed: see test_on_ranks.py."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dense_innovations import COMPACT, EVERYWHERE, SIDE, WIDE, Case, localization, scatter
from pdaf_py.errors import InputError, RunError
from pdaf_py.parallel.comm import Comm, is_shared
from pdaf_py.solvers import innovation
from pdaf_py.solvers.innovation import Solver, spread

pytestmark = [pytest.mark.mpi(min_size=2), pytest.mark.timeout(120)]


def run_of(count, comm, split="uneven"):
    """This rank's observations. In a "gap", rank 0 and then every third hold none."""
    shares = (
        np.arange(comm.size) % 3 if split == "gap" and comm.size > 1 else 1 + np.arange(comm.size)
    )
    edges = np.cumsum([0, *shares]) * count // shares.sum()
    return slice(*edges[comm.rank :][:2])


@pytest.mark.parametrize("split", ["uneven", "gap"])
@pytest.mark.parametrize(
    ("count", "shapes"),
    [(0, [COMPACT]), (1, [COMPACT]), (70, [WIDE, EVERYWHERE]), (450, [COMPACT]), (1100, [])],
)
def test_the_direct_solve_has_the_bits_of_one_rank(world, count, shapes, split):
    case, own = Case.random("sphere", count, shapes), run_of(count, world, split)
    (w, c), (lone_w, lone_c) = case.solve(comm=world, own=own), case.solve()
    assert_array_equal(w, lone_w[own])
    assert_array_equal(c, lone_c)


@pytest.mark.parametrize("name", ["direct", "petsc"])
@pytest.mark.parametrize(
    ("geometry", "count", "shapes", "samples", "split"),
    [
        ("sphere", 200, [COMPACT, WIDE], 5, "uneven"),
        ("torus", 150, [COMPACT], 0, "gap"),
        ("plane", 60, [EVERYWHERE], 2, "gap"),
        ("ring", 1, [COMPACT], 3, "uneven"),
    ],
)
def test_the_answer_is_that_of_a_dense_solve(world, name, geometry, count, shapes, samples, split):
    case = Case.random(geometry, count, shapes, samples)
    case.check(Solver(name), world, run_of(count, world, split), tolerance=1e-7)


def test_petsc_solves_different_systems_on_different_groups_at_once(world):
    group = world.split(world.rank // 2)
    case = Case.random("plane", 80, seed=world.rank // 2)
    case.check(Solver("petsc"), group, run_of(80, group), tolerance=1e-7)
    group.free()


def test_petsc_takes_options_on_all_ranks(world):
    solver = Solver("petsc", "-pc_type asm -sub_pc_type cholesky -ksp_rtol 1e-12")
    Case.random("ring", 90, samples=0, sides=1).check(solver, world, run_of(90, world), 1e-9)


def test_petsc_gives_no_rank_all_observations_even_if_they_come_in_no_order(world, monkeypatch):
    from pdaf_py.solvers import krylov

    held, assemble = [], krylov.sparse_covariance

    def spy(points, first, diagonal, *rest):
        held.extend([len(diagonal), points.shape[1]])
        return assemble(points, first, diagonal, *rest)

    monkeypatch.setattr(krylov, "sparse_covariance", spy)
    case = Case.random("plane", 2000, [("gaspari_cohn", 400.0)], samples=0, sides=1)
    case.solve(Solver("petsc"), world, run_of(2000, world, "gap"))
    assert held[0] == pytest.approx(2000 / world.size, rel=0.15)
    assert held[1] < 2000 / world.size + 500


@pytest.mark.parametrize("options", ["-ksp_max_it 1", "-ksp_type preonly -pc_type jacobi"])
def test_petsc_fails_on_all_ranks_if_it_does_not_converge(world, options):
    case = Case.random("sphere", 100, [WIDE])
    with pytest.raises(RunError, match=r"not converge.*filter.petsc_options") as caught:
        case.solve(Solver("petsc", options), world, run_of(100, world, "gap"))
    assert is_shared(caught.value)


@pytest.mark.parametrize("name", ["direct", "petsc"])
def test_a_matrix_that_is_not_positive_definite_fails_on_all_ranks(world, name):
    case = Case.random("ring", 60, [("gaspari_cohn", 1.5 * SIDE)])
    case.diagonal[:] = 1e-6
    with pytest.raises(RunError, match="not positive definite") as caught:
        case.solve(Solver(name), world, run_of(60, world))
    assert is_shared(caught.value)


@pytest.mark.parametrize("limit", [100, 50**2])
def test_too_large_a_direct_solve_fails_on_all_ranks(world, monkeypatch, limit):
    monkeypatch.setattr(innovation, "DIRECT_LIMIT", limit)
    with pytest.raises(InputError, match=r"filter\.solver") as caught:
        Case.random("plane", 60, [EVERYWHERE]).solve(comm=world, own=run_of(60, world))
    assert is_shared(caught.value)


@pytest.mark.parametrize("shape", [COMPACT, EVERYWHERE])
@pytest.mark.parametrize("name", ["torus", "sphere"])
def test_spreading_has_the_bits_of_one_rank(world, name, shape):
    case = Case.random(name, 200)
    geometry, near = case.geometry, localization(case.geometry, *shape)
    coords = scatter(geometry, 600, np.random.default_rng(1))
    points = geometry.points(coords[np.argsort(coords[:, 0])])
    obs_points = geometry.points(case.coords)
    expected = spread(points, obs_points, case.low_rank, near, Comm())
    for splits in (("gap", "uneven"), ("uneven", "gap")):
        columns, own = run_of(600, world, splits[0]), run_of(200, world, splits[1])
        found = spread(points[:, columns], obs_points[:, own], case.low_rank[own], near, world)
        assert_array_equal(found, expected[columns])
