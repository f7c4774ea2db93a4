import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from dense_innovations import (
    COMPACT,
    EVERYWHERE,
    GEOMETRIES,
    SIDE,
    WIDE,
    Case,
    correlation,
    localization,
    scatter,
)
from pdaf_py.errors import InputError, RunError
from pdaf_py.parallel.comm import Comm, is_shared
from pdaf_py.solvers import innovation
from pdaf_py.solvers.innovation import Solver, spread


@given(
    geometry=st.sampled_from(list(GEOMETRIES)),
    count=st.integers(0, 150),
    shapes=st.lists(st.sampled_from([COMPACT, WIDE, EVERYWHERE]), max_size=3),
    samples=st.integers(0, 12),
    sides=st.integers(1, 3),
    seed=st.integers(0, 1000),
)
def test_any_system_matches_a_dense_solve(geometry, count, shapes, samples, sides, seed):
    Case.random(geometry, count, shapes, samples, sides, seed).check()


@pytest.mark.parametrize("geometry", ["ring", "torus", "sphere"])
def test_a_sparse_system_is_solved_where_a_full_one_is_too_large(geometry, monkeypatch):
    monkeypatch.setattr(innovation, "DIRECT_LIMIT", 500**2)
    Case.random(geometry, 600, [("gaspari_cohn", 500.0), ("gaspari_cohn", 800.0)]).check()
    with pytest.raises(InputError, match=r'600 observations.*filter.solver = "petsc"') as caught:
        Case.random(geometry, 600, [EVERYWHERE]).solve()
    assert is_shared(caught.value)


def test_a_diagonal_system_has_no_limit(monkeypatch):
    monkeypatch.setattr(innovation, "DIRECT_LIMIT", 1)
    Case.random("plane", 600, []).check()


def test_one_preparation_serves_several_weights():
    case = Case.random("plane", 30)
    prepared = case.prepare()
    for case.weights in (np.zeros(5), np.array([0, 1, 0, 50, 1e-9]), np.ones(5)):
        for found, expected in zip(prepared.solve(case.weights), case.expected(), strict=True):
            assert_allclose(found, expected, atol=1e-11)


@pytest.mark.parametrize("count", [3, 40])
def test_very_precise_observations_give_the_least_squares_fit(count):
    case = Case.random("line", count, [], samples=6)
    case.diagonal[:], case.weights[:] = 1e-20, 1
    case.low_rank -= case.low_rank.mean(axis=1, keepdims=True)  # as anomalies are: of rank 5
    fit = np.linalg.lstsq(case.low_rank, case.innovations, rcond=1e-10)[0]
    assert_allclose(case.solve()[1], fit, atol=1e-10)


@pytest.mark.parametrize("count", [60, 450])
def test_a_reach_beyond_half_a_period_is_named_as_the_cause(count):
    case = Case.random("ring", count, [("gaspari_cohn", 1.5 * SIDE)])
    case.diagonal[:] = 1e-6
    with pytest.raises(RunError, match=r"not positive definite.*periodic"):
        case.solve()


@pytest.mark.parametrize(
    ("array", "value", "message"),
    [
        ("innovations", np.nan, "not finite"),
        ("diagonal", 0, "positive"),
        ("weights", -1, "weights"),
    ],
)
def test_a_bad_number_is_an_error(array, value, message):
    case = Case.random("line", 5, [])
    getattr(case, array)[2] = value
    with pytest.raises(RunError, match=message):
        case.solve()


@pytest.mark.parametrize(
    ("solver", "message"),
    [(Solver("pets"), "^solver .*'petsc'"), (Solver("direct", "-ksp_rtol 1e-3"), "^petsc_options")],
)
def test_a_bad_setting_names_its_key(solver, message):
    with pytest.raises(InputError, match=message):
        solver.check()


@pytest.mark.parametrize("shape", [COMPACT, EVERYWHERE])
@pytest.mark.parametrize("name", ["ring", "plane", "torus", "sphere"])
def test_spreading_is_a_product_with_the_correlations(name, shape):
    case, geometry = Case.random(name, 100), GEOMETRIES[name]
    coords = scatter(geometry, 700, np.random.default_rng(1))
    rest = geometry.points(case.coords), case.low_rank, localization(geometry, *shape), Comm()
    found = spread(geometry.points(coords), *rest)
    expected = correlation(geometry, coords, case.coords, *shape) @ case.low_rank
    assert_allclose(found, expected, atol=1e-11)
    assert_array_equal(spread(geometry.points(coords[5:8]), *rest), found[5:8])
