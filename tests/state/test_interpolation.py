import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pdaf_py import Axis, Field, Grid, InputError
from pdaf_py.observations.operator import Operator
from pdaf_py.observations.table import ObservationTable
from pdaf_py.parallel.comm import Comm
from pdaf_py.state.domain import Domain
from pdaf_py.state.interpolation import interpolation


def sample(grid, values, x, y, levels=None, vertical=np.nan):
    """([levels], y, x) values at some points; NaN outside the grid."""
    table = ObservationTable.of(np.zeros(len(x)), lon=x, lat=y, vertical=vertical, quantity="f")
    inside = interpolation(grid, levels, table.lon, table.lat, table.vertical).inside
    domain = Domain(grid, [Field("other"), Field("f", levels=levels)], Comm())
    states = np.zeros((1, *grid.shape, domain.packing.values))
    domain.packing.view(states, "f")[...] = values
    return Operator(table, inside, domain)(states.reshape(domain.states(1).shape))[0]


@given(
    seed=st.integers(0, 999),
    sizes=st.tuples(*[st.integers(2, 9)] * 3),
    signs=st.tuples(*[st.sampled_from([-1, 1])] * 3),
)
def test_a_field_with_another_slope_on_each_uneven_axis_is_interpolated_exactly(seed, sizes, signs):
    rng = np.random.default_rng(seed)
    along = [sign * rng.uniform(0.1, 3, n).cumsum() for n, sign in zip(sizes, signs, strict=True)]
    at = [np.append(rng.uniform(a.min(), a.max(), 20), a[[0, -1]]) for a in along]

    def field(z, y, x):
        return 2 * x - 30 * y + 500 * z + x * y

    z, y, x = (Axis(name, values) for name, values in zip("zyx", along, strict=True))
    values = field(*np.meshgrid(*along, indexing="ij"))
    assert_allclose(sample(Grid(x, y), values, at[2], at[1], z, at[0]), field(*at), atol=1e-9)


@pytest.mark.parametrize("west", [0, -180, 20])
def test_a_global_grid_closes_at_its_seam_in_either_convention(west):
    lon, values = np.arange(west, west + 360, 10.0), np.tile(np.arange(36.0), (2, 1))
    x = west + np.array([-2.5, 357.5, 5, -355])
    assert_allclose(sample(Grid.sphere(lon, [0, 10]), values, x, 5), [8.75, 8.75, 0.5, 0.5])


@pytest.mark.parametrize("lon", [[170, 180, -170], [350, 0, 10], [-10, 0, 10]])
def test_a_regional_grid_may_lie_across_a_seam_and_does_not_close(lon):
    x = lon[1] + np.array([5, -355, 355, 15, 180])
    found = sample(Grid.sphere(lon, [0, 10]), [[0, 1, 2]] * 2, x, 5)
    assert_allclose(found, [1.5, 1.5, 0.5, np.nan, np.nan])


@pytest.mark.parametrize("order", [1, -1])
def test_the_cap_beyond_the_last_row_is_filled_from_over_the_pole(order):
    lon, lat = np.arange(0, 360, 5.0), np.arange(-87.5, 88, 2.5)[::order]

    def field(lon, lat):
        return np.cos(np.radians(lat)) * np.sin(np.radians(lon)) + np.sign(lat)

    x, y = np.array([90, 90, 272, 10, 0]), np.array([89, -88, 89.5, 90, 91])
    found = sample(Grid.sphere(lon, lat), field(lon, lat[:, None]), x, y)
    assert_allclose(found, [*field(x, y)[:4], np.nan], atol=1e-4)


def test_land_spoils_only_the_points_that_lean_on_it():
    grid = Grid(Axis("x", [0, 1, 2]), Axis("y", [0, 1]))
    found = sample(grid, [[1, 2, np.nan], [3, 4, 5]], [0.5, 1, 1.5, 1.5], [0.5, 0.5, 1, 0.5])
    assert_allclose(found, [2.5, 3, 4.5, np.nan])


@pytest.mark.parametrize(
    "make",
    [
        lambda: Axis("x", [0, 2, 1]),
        lambda: Axis("x", [0, np.nan]),
        lambda: Axis("x", [0, 5], period=5),
        lambda: Grid.sphere([0, 10], [80, 100]),
        lambda: Field("h", lower=1, upper=0),
    ],
)
def test_impossible_grids_and_fields_are_refused(make):
    with pytest.raises(InputError):
        make()


@pytest.mark.parametrize("west", [10.1, 179.3, 359.3])
def test_a_node_of_a_single_precision_grid_needs_no_neighbour(west):
    lon, lat = (west + 0.1 * np.arange(13)) % 360, 40.1 + 0.1 * np.arange(7)
    grid = Grid.sphere(lon.astype("f4"), lat.astype("f4"))
    values = np.arange(91.0).reshape(7, 13)
    values[values % 2 == 1] = np.nan  # every sea cell has land on all four sides
    x, y = np.meshgrid(lon, lat)
    assert_allclose(sample(grid, values, x.ravel(), y.ravel()), values.ravel())
