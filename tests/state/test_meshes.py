"""Interpolation on curvilinear and unstructured grids."""

import pickle

import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from meshes import FOLDS, horseshoe, skewed, tripolar, unit
from pdaf_py import Field, Grid, InputError
from pdaf_py.parallel.comm import Comm
from pdaf_py.state.domain import Domain
from pdaf_py.state.interpolation import interpolation

PLANE = Grid.curvilinear(*skewed(), units="m")


def at(grid, values, x, y):
    """Some (*grid, ...) values at points, and NaN outside."""
    x, y = np.ravel(x).astype(float), np.ravel(y).astype(float)
    stencil = interpolation(grid, None, x, y, x)
    assert (stencil.weights >= 0).all()
    corners = np.reshape(values, (-1, *np.shape(values)[len(grid.shape) :]))[stencil.columns]
    found = np.einsum("pc,pc...->p...", stencil.weights, corners)
    found[~stencil.inside] = np.nan
    return found


def scattered(count, south, north=90):
    lon, lat = np.random.default_rng(1).uniform((-180, south), (360, north), (count, 2)).T
    return lon, np.append(lat[1:], north)


@given(st.integers(0, 5), st.integers(0, 9), st.floats(0.001, 0.999), st.floats(0.001, 0.999))
def test_a_point_gets_the_corners_and_weights_that_made_it(j, i, s, t):
    weights = np.zeros(PLANE.shape)
    weights[j : j + 2, i : i + 2] = np.outer([1 - t, t], [1 - s, s])
    x, y = ((weights * along).sum() for along in skewed())
    cells = np.eye(weights.size).reshape(*weights.shape, -1)
    assert_allclose(at(PLANE, cells, x, y)[0], weights.ravel(), atol=1e-12)


@pytest.mark.parametrize("kind", ["curvilinear", "unstructured"])
@pytest.mark.parametrize(("middle", "west"), [(40, 0), (0, 0), (180, -180), (180, 0), (0, -180)])
def test_a_slope_is_exact_across_any_seam(kind, middle, west):
    x, y = (a if kind == "curvilinear" else a.ravel() for a in skewed())
    grid = getattr(Grid, kind)((x + middle - west) % 360 + west, y + 50)
    px, py = np.random.default_rng(0).uniform(-2, 2, (2, 50))
    for turn in (-360, 0, 360):
        assert_allclose(at(grid, 2 * x - 5 * y, px + middle + turn, py + 50), 2 * px - 5 * py)
    far = [middle + 30, middle + 180, np.nan, middle, np.inf], [50, -50, 50, 130, 50]
    assert np.isnan(at(grid, x, *far)).all()


def test_a_regular_grid_given_in_two_dimensions_gives_the_same():
    lon, lat = np.arange(5.0, 360, 10), np.arange(-85.0, 90, 10)
    values, points = np.random.default_rng(0).normal(size=(18, 36)), scattered(300, -79, 79)
    grid = Grid.curvilinear(*np.meshgrid(lon, lat))
    assert_allclose(at(grid, values, *points), at(Grid.sphere(lon, lat), values, *points))
    assert_allclose(at(grid, unit(*np.meshgrid(lon, lat)), [7, 7], [90, -90])[:, :2], 0, atol=1e-9)


@pytest.mark.parametrize("fold", FOLDS)
@pytest.mark.parametrize("order", [np.asarray, np.flipud, np.transpose])
def test_a_tripolar_grid_has_no_gap_at_its_seam_its_fold_or_the_pole(fold, order):
    lon, lat = (order(a) for a in tripolar(fold))
    grid, points = Grid.curvilinear(lon, lat), scattered(2000, 30)
    # A chord of a cell of 10 degrees lies 0.004 within the sphere; a wrong corner is 0.1 off.
    assert np.abs(at(grid, unit(lon, lat), *points) - unit(*points)).max() < 0.012
    places = unit(lon, lat).reshape(-1, 3)
    same = np.abs(places[:, None] - places).max(axis=2) < 1e-9
    coords = grid.coords(np.s_[:, :])
    assert_array_equal((coords[:, None] == coords).all(axis=2), same)
    assert any(axis.period for axis in grid.axes) == ("halos" not in fold)


def test_halos_that_a_model_leaves_blank_are_not_read():
    lon, lat = tripolar()
    halo = np.pad(np.zeros((13, 36), bool), [(0, 1), (1, 1)], constant_values=True)
    values, points = np.where(halo, np.nan, lat), scattered(500, 30)
    whole = at(Grid.curvilinear(lon, lat), values, *points)
    assert np.isfinite(whole).all()
    junk = Grid.curvilinear(np.where(halo, 7, lon), np.where(halo, 3, lat), ~halo)
    assert_allclose(at(junk, values, *points), whole)


@pytest.mark.parametrize("junk", [0, -1, np.nan, 1e20])
def test_cells_with_junk_for_coordinates_hold_no_point(junk):
    x, y = (a + 30 for a in skewed())
    lon, lat = x.copy(), y.copy()
    lon[2:4, 1:5] = lat[2:4, 1:5] = junk
    grid = Grid.curvilinear(lon, lat)
    assert_allclose(at(grid, x, x, y), np.where(lon == x, x, np.nan).ravel())
    assert np.isnan(at(grid, x, [15, 0], [15, 0])).all()
    assert (np.abs(grid.coords(np.s_[:, :]) - 30) < 15).all()


def test_an_offset_follows_the_grid_over_its_seam_and_its_fold():
    fine = unit(*tripolar("T pivot", 72, 28))
    grid = Grid.curvilinear(*(a[::2, ::2] for a in tripolar("T pivot", 72, 28)))
    moved = Field("f", offset=(0.5, 0.5)).grid(grid).mesh
    assert np.abs(unit(moved.x, moved.y) - fine[1::2, 1::2]).max() < 0.012
    assert moved.distinct[-1].sum() == 18


def test_triangles_do_not_bridge_a_bay_unless_they_are_given():
    x, y = horseshoe()
    points = [-7, 0, 5, 0, 8], [0, 7, -7, 0, 0]
    for units in ("", "km"):
        found = at(Grid.unstructured(x, y, units=units), 3 * x + y, *points)
        assert_allclose(found, [-21, 7, 8, np.nan, np.nan])
    corners = [np.abs(x - a + 1j * (y - b)).argmin() for a, b in ((-5, 0), (9, 9), (9, -9))]
    found = at(Grid.unstructured(x, y, [corners]), 3 * x + y, *points)
    assert_allclose(found, [np.nan, np.nan, np.nan, 0, 24], atol=1e-12)


def test_nodes_round_the_globe_leave_no_hole():
    number = np.arange(800)
    lon, lat = number * 137.50776 % 360, np.degrees(np.arcsin((number + 0.5) / 400 - 1))
    points = scattered(1000, -90)
    assert (
        np.abs(at(Grid.unstructured(lon, lat), unit(lon, lat), *points) - unit(*points)).max()
        < 0.04
    )


def test_a_stencil_depends_on_no_other_point_and_survives_a_lean_pickle():
    grid, (x, y) = Grid.curvilinear(*tripolar()), scattered(37, 10)
    size, together = len(pickle.dumps(grid)), interpolation(grid, None, x, y, x)
    assert len(pickle.dumps(grid)) == size
    copy = pickle.loads(pickle.dumps(grid))
    for i in range(len(x)):
        alone = interpolation(copy, None, x[[i]], y[[i]], x[[i]])
        for name, values in vars(alone).items():
            assert_array_equal(values[0], getattr(together, name)[i])


@pytest.mark.parametrize(
    ("name", "lon", "lat", "south", "north", "error"),
    [
        ("mesh_mask_ORCA1_light", "glamt", "gphit", -77, 90, 1e-4),
        ("mesh_mask_ORCA1_light", "glamv", "gphiv", -77, 90, 1e-4),
        ("pop", "lon2d", "lat2d", -78, 70, 1e-4),
        ("Nordic_subset_day1", "lon_rho", "lat_rho", None, None, 1e-6),
        ("wc13_grd", "lon_u", "lat_u", None, None, 2e-5),
        ("FOSI.SST.eastern_pacific", "TLONG", "TLAT", None, None, 1e-4),
    ],
)
def test_real_grids(data, name, lon, lat, south, north, error):
    with netCDF4.Dataset(data / "model_output" / f"{name}.nc") as file:
        lon, lat = (np.squeeze(file[key][:]).filled().astype(float) for key in (lon, lat))
    if south is None:
        points = [(a[1:, 1:] + 2 * a[:-1, :-1] + a[1:, :-1]).ravel() / 4 for a in (lon, lat)]
    else:
        points = scattered(5000, south, north)
    found = at(Grid.curvilinear(lon, lat), unit(lon, lat), *points)
    assert np.abs(found - unit(*points)).max() < error


def domain(grid=PLANE, **keys):
    return Domain(grid, [Field("u", **keys)], Comm())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Grid.curvilinear([1, 2], [1, 2]), "two-dimensional"),
        (lambda: Grid.curvilinear(skewed()[0], skewed()[1].T), "one shape"),
        (lambda: Grid.curvilinear(skewed()[0], 95 + skewed()[1]), "longitudes first"),
        (lambda: Grid.curvilinear(*skewed(), valid=[1, 0]), "`valid` needs"),
        (lambda: Grid.curvilinear(*skewed(), valid=np.zeros((7, 11))), "no cell"),
        (lambda: Grid.unstructured(*skewed()), "one-dimensional"),
        (lambda: Grid.unstructured([0, 1, 0], [0, 0, 1], [[1, 2, 3]]), "subtract 1"),
        (lambda: Grid.unstructured([0, 1, 0], [0, 0, 1], [0, 1, 2]), r"\(triangles, 3\)"),
        (lambda: domain(on=Grid.curvilinear(*skewed(7, 10), units="m")), "Pad"),
        (lambda: domain(on=Grid.curvilinear(*skewed())), "same units"),
        (lambda: domain(on=PLANE, offset=(0.5, 0)), "not both"),
        (lambda: domain(Grid.unstructured(*horseshoe()), offset=(0.5,)), "by `on`"),
    ],
)
def test_bad_grids_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_grids_of_one_shape_are_told_apart_but_not_by_rounding():
    x, y = skewed()
    same, moved = (Grid.curvilinear(x * factor, y, units="m") for factor in (1 + 1e-15, 1.001))
    assert domain(same).places_digest == domain().places_digest
    others = domain(), domain(moved), domain(offset=(0.5, 0))
    assert len({other.places_digest for other in others}) == 3
