"""However a file arranges its members, the same ensemble comes out."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pdaf_py.members import Choices, MemberFiles

WHOLE = (slice(0, 3), slice(0, 4))
DEPTH = ([5.0, 50.0], {"units": "m", "positive": "down"})


def opened(*paths, member_dim=None):
    return MemberFiles.open(paths, ["sst"], Choices(member_dim=member_dim))


def test_a_box_comes_row_by_row_as_contiguous_doubles(make, cube):
    files = opened(make(cube.astype("f4"), attrs={"units": "K", "long_name": "Temperature"}))
    box = files.read((slice(1, 3), slice(2, 4)))
    assert box[..., 0].tolist() == [[12, 13, 22, 23], [112, 113, 122, 123]]
    assert box.dtype == np.float64 and box.flags.c_contiguous
    (field,) = files.fields
    assert (files.members, field.units, field.long_name) == (2, "K", "Temperature")
    assert files.grid.spherical and files.fields[0].levels is None


@pytest.mark.parametrize("order", list(itertools.permutations(range(4))))
def test_any_axis_order_is_read_and_written_alike(make, cube, tmp_path, order):
    values = cube[..., None] + [0.25, 0.5]
    dims = " ".join(np.array(["member", "lat", "lon", "zed"])[list(order)])
    files = opened(make(values.transpose(order), dims, zed=DEPTH))
    assert files.fields[0].levels.values.tolist() == [5, 50]
    box = (slice(1, 3), slice(0, 3))
    assert_array_equal(files.read(box), values[:, 1:, :3].reshape(2, 6, 2))
    copies = files.copy_to(tmp_path / "out")
    copies.write(box, -files.read(box))
    values[:, 1:, :3] *= -1
    assert_array_equal(copies.read(WHOLE), values.reshape(2, 12, 2))


def test_files_of_different_habits_are_joined_in_the_order_given(make, cube):
    files = opened(
        make(cube[1].T, "lon lat", name="z.nc", format="NETCDF3_CLASSIC"),
        make(cube[:, None, :, None] + 0.5, "ens time lat height lon", name="a.nc"),
        make((2 * cube[0]).astype("i2"), "lat lon", {"scale_factor": 0.5}, name="m.nc"),
    )
    assert files.read(WHOLE)[:, -1, 0].tolist() == [123, 23.5, 123.5, 23]
    assert files.fields[0].levels is None


def test_members_along_time_continue_from_file_to_file(make, cube):
    paths = [make(cube + 1000 * i, "time lat lon", name=f"{i}.nc") for i in range(2)]
    assert opened(*paths, member_dim="time").read(WHOLE)[:, 0, 0].tolist() == [0, 100, 1000, 1100]


@pytest.mark.parametrize("name", ["ens", "Ensemble", "realization", "number", "member_id"])
def test_a_plain_member_dimension_is_found(make, cube, name):
    assert opened(make(cube, f"{name} lat lon")).members == 2


def test_an_empty_box_reads_and_writes_nothing(make, cube):
    files, box = opened(make(cube)), (slice(0, 3), slice(4, 4))
    assert files.read(box).shape == (2, 0, 1)
    assert files.write(box, np.empty((2, 0, 1))) == 0


def test_opened_files_survive_pickling(make, cube):
    files = pickle.loads(pickle.dumps(opened(make(cube))))
    assert_array_equal(files.read(WHOLE), cube.reshape(2, 12, 1))


@pytest.mark.parametrize(
    ("dims", "east", "north"),
    [
        ("b a", {"units": "degree_E"}, {"units": "degrees_N"}),
        ("b a", {"standard_name": "longitude"}, {"standard_name": "latitude"}),
        ("b a", {"axis": "X", "units": "degrees"}, {"axis": "Y", "units": "degrees"}),
        ("Latitude Longitude", {}, {}),
        ("lat lon", {"axis": "X"}, {"axis": "Y"}),
    ],
)
def test_longitude_and_latitude_are_known_by_attribute_or_name(make, cube, dims, east, north):
    y, x = dims.split()
    path = make(cube, f"member {dims}", **{x: ([1, 2, 3, 4], east), y: ([7, 6, 5], north)})
    grid = opened(path).grid
    assert grid.spherical
    assert grid.coords(WHOLE)[[0, -1]].tolist() == [[1, 7], [4, 5]]


def test_longitude_and_latitude_may_be_named_unlike_their_dimensions(make, cube):
    path = make(cube, "member y x", lon=([1, 2, 3, 4], {}, "x"), lat=([5, 6, 7], {}, "y"))
    grid = opened(path).grid
    assert grid.spherical and grid.y.values.tolist() == [5, 6, 7]


def test_members_may_differ_in_longitude_convention_and_precision(make, cube):
    east, west = np.float32([358.1, 359.1, 0.1, 1.1]), [-1.9, -0.9, 0.1, 1.1]
    paths = [make(cube, name=f"{i}.nc", lon=(lon, {})) for i, lon in enumerate((east, west))]
    assert opened(*paths).grid.x.values == pytest.approx([358.1, 359.1, 360.1, 361.1])


def test_a_plane_keeps_its_units(make, cube):
    km = {"units": "km"}
    path = make(cube.swapaxes(1, 2), "member x y", x=([0, 2, 4, 6], km), y=([1, 2, 3], km))
    grid = opened(path).grid
    assert (grid.spherical, grid.shape, grid.x.units) == (False, (3, 4), "km")


def test_a_field_named_like_a_longitude_is_not_taken_for_one(make, cube):
    path = make(cube, "member y x", long_wave=(cube[0], {"units": "W m-2"}, "y x"))
    assert not opened(path).grid.spherical


def test_cells_without_coordinates_are_counted_from_zero(make, cube):
    assert opened(make(cube, "member j i")).grid.coords(WHOLE)[[0, -1]].tolist() == [[0, 0], [3, 2]]


@pytest.mark.parametrize("dim", ["location", "x", "depth"])
def test_a_single_dimension_is_a_line(make, cube, dim):
    files = opened(make(cube[None, :, 0], f"time member {dim}", **{dim: ([0, 1, 4, 9], {})}))
    assert files.grid.y is None and files.grid.x.values.tolist() == [0, 1, 4, 9]
    assert files.read((slice(1, 3),))[..., 0].tolist() == [[1, 2], [101, 102]]


@pytest.mark.parametrize(
    ("value", "units", "calendar", "expected"),
    [
        (1.5, "days since 2015-03-16", "standard", "2015-03-17T12:00:00"),
        (14, "hours since 2015-03-17 00:00 +02:00", "Gregorian", "2015-03-17T12:00:00"),
        (17067072, "hours since 1-1-1 00:00:0.0", "standard", "1948-01-01T00:00:00"),
        (0, "days since 1917-10-25", "julian", "1917-11-07T00:00:00"),
        (1.5, "days since 2015-03-16", "360_day", "NaT"),
        (1, "months since 2015-01-01", "standard", "NaT"),
        (1, "days", "none", "NaT"),
    ],
)
def test_the_valid_time_is_known_in_real_calendars(make, cube, value, units, calendar, expected):
    time = ([value], {"units": units, "calendar": calendar})
    assert str(opened(make(cube[None], "time member lat lon", time=time)).time) == expected


def test_the_valid_time_is_not_the_start_of_the_forecast(make, cube):
    units = {"units": "hours since 2020-01-01"}
    path = make(
        cube,
        attrs={"coordinates": "time valid_time"},
        time=(0, units | {"standard_name": "forecast_reference_time"}),
        valid_time=(6, units | {"standard_name": "time"}),
    )
    assert opened(path).time == np.datetime64("2020-01-01T06")


def test_members_have_a_time_only_if_it_is_the_same_instant(make, cube):
    a, b, c = (
        make(cube[0], "lat lon", name=f"{i}.nc", time=(value, {"units": f"{unit} since 2020-1-1"}))
        for i, (value, unit) in enumerate([(1, "days"), (24, "hours"), (25, "hours")])
    )
    assert opened(a, b).time == np.datetime64("2020-01-02")
    assert np.isnat(opened(a, b, c).time)
