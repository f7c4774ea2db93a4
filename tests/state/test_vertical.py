"""Levels that follow the terrain, pressure levels, and points near the surface."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from meshes import skewed
from pdaf_py import Axis, Field, Grid, InputError
from pdaf_py.parallel.comm import Comm
from pdaf_py.state.domain import Domain
from pdaf_py.state.interpolation import levels_at, of_field
from pdaf_py.state.region import Piece, Region

X, Y = skewed()
GRID = Grid.curvilinear(X, Y, units="km")
SIGMA = np.array([-0.95, -0.6, -0.25, -0.05])
HEIGHTS = np.multiply.outer(SIGMA, 500 + 40 * X - 10 * Y)
LEVELS = Axis("s", 500 * SIGMA, "m", positive="up")
COLUMN = Grid(Axis("x", [0.0]))


def at(field, values, x, y, z, grid=GRID):
    x, y, z = (np.array(a, dtype=float).ravel() for a in np.broadcast_arrays(x, y, z))
    stencil = of_field(field, grid, x, y, z)
    cells = np.reshape(values, (len(values), -1))[stencil.levels, stencil.columns]
    return np.where(stencil.inside, (stencil.weights * cells).sum(axis=1), np.nan)


@given(st.floats(-3, 3), st.floats(-2, 2), st.floats(-0.949, -0.051), st.booleans())
def test_a_field_that_is_linear_in_space_is_exact_on_a_slope(x, y, sigma, function):
    terrain = (lambda columns: HEIGHTS.reshape(4, -1).T[columns]) if function else HEIGHTS
    field, bottom = Field("t", levels=LEVELS, terrain=terrain), 500 + 40 * x - 10 * y
    found = at(field, 2 * X - 3 * Y + 0.1 * HEIGHTS, x, y, sigma * bottom)
    assert_allclose(found, 2 * x - 3 * y + 0.1 * sigma * bottom, atol=1e-4)
    heights = levels_at(field, GRID, np.array([x, 99]), np.array([y, 0]))
    assert_allclose(heights, [SIGMA * bottom, [np.nan] * 4])


def test_each_corner_is_interpolated_at_the_points_own_depth():
    """Along the levels, the kink at -200 m would be smeared."""
    grid = Grid(Axis("x", [0.0, 1.0]))
    heights = np.array([[-400, -900], [-200, -600], [-100, -200], [-10, -20.0]])
    found = at(
        Field("t", levels=LEVELS, terrain=heights), np.abs(heights + 200), 0.5, 0, -250, grid
    )
    assert_allclose(found, 50)


def test_the_surface_takes_the_top_level_and_the_ground_takes_none():
    field, values = Field("t", levels=LEVELS, terrain=HEIGHTS), HEIGHTS * 0 + SIGMA[:, None, None]
    found = at(field, values, 0, 0, [0, -20, 200, -490, np.nan])
    assert_allclose(found, [-0.05, -0.05, np.nan, np.nan, np.nan])


def test_a_column_may_end_early():
    heights = np.array([[np.nan], [-30], [-20], [-10]])
    field = Field("t", levels=LEVELS, terrain=heights)
    found = at(field, np.nan_to_num(heights), 0, 0, [-30, -25, -31], COLUMN)
    assert_allclose(found, [-30, -25, np.nan])


@pytest.mark.parametrize(
    ("levels", "points", "expected"),
    [
        (Axis("z", [5, 15], "m", positive="down"), [0, 2, 10, -1, 16], [5, 5, 10, None, None]),
        (Axis("z", [15, 5], "m", positive="down"), [0, 16], [5, None]),
        (Axis("z", [500], "centimeters", positive="down"), [0, 600], [500, None]),
        (Axis("z", [800, 1000], "m", positive="down"), [0, 700], [None, None]),
        (Axis("z", [-5, -15], "m", positive="up"), [0, -2, 1, -16], [-5, -5, None, None]),
        (Axis("z", [5, 15], "m"), [0, 10], [None, 10]),
        (Axis("z", [5, 15], "m", positive="up"), [0, 10], [None, 10]),
        (
            Axis("p", [1000, 250], "hPa", positive="down"),
            [1013, 1100, 500, 240],
            [1000, None, 625, None],
        ),
        (Axis("p", [1000, 250], "hPa"), [1013, 500], [None, 500]),
    ],
)
def test_fixed_levels(levels, points, expected):
    found = at(Field("t", levels=levels), levels.values, 0, 0, points, COLUMN)
    assert_allclose(found, np.array(expected, dtype=float))


def test_a_region_goes_by_each_cells_own_height():
    domain = Domain(GRID, [Field("t", levels=LEVELS, terrain=HEIGHTS)], Comm())
    heights, time = HEIGHTS.reshape(4, -1).T, np.datetime64("2020-01-01")
    span = Region([Piece(vertical=(-201.3, -99.7))]).weights(domain, time)
    assert_array_equal(span, (heights > -201.3) & (heights < -99.7))
    nearest = Region([Piece(vertical=-150.0)]).weights(domain, time)
    assert_allclose(np.abs(heights + 150)[nearest == 1], np.abs(heights + 150).min(axis=1))


def test_terrain_of_the_wrong_shape_is_refused():
    with pytest.raises(InputError, match="needs `levels`"):
        Field("t", terrain=HEIGHTS)
    with pytest.raises(InputError, match=r"\(4, 7, 11\)"):
        Domain(GRID, [Field("t", levels=LEVELS, terrain=HEIGHTS.T)], Comm())
    with pytest.raises(InputError, match="must return"):
        at(Field("t", levels=LEVELS, terrain=lambda columns: SIGMA), HEIGHTS, 0, 0, -100)
