"""Bad member files are refused with the file's name, what was found and the cure."""

import numpy as np
import pytest

from pdaf_py.errors import InputError
from pdaf_py.members import Choices, MemberFiles

CLASSIC = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]
FLAT = np.zeros((3, 4))
ROTATED = {"rlat": ([0, 1, 2], {}), "rlon": ([0, 1, 2, 3], {})}


def refusal(*paths, variable="sst", member_dim=None):
    """The message, which must begin with the last file's name."""
    with pytest.raises(InputError) as caught:
        MemberFiles.open(paths, [variable], Choices(member_dim=member_dim))
    assert str(caught.value).startswith(f"{paths[-1]}: ")
    return str(caught.value)


def test_paths_that_are_no_netcdf_files_are_refused(tmp_path):
    (tmp_path / "table.nc").write_text("lon,lat,value\n" * 100)
    (tmp_path / "empty.nc").touch()
    assert "no such file" in refusal(tmp_path / "absent.nc")
    assert "folder" in refusal(tmp_path)
    assert "netCDF" in refusal(tmp_path / "table.nc")
    assert "netCDF" in refusal(tmp_path / "empty.nc")


def test_no_files_are_refused():
    with pytest.raises(InputError, match="no member files"):
        MemberFiles.open([], ["sst"])


@pytest.mark.parametrize("format", [*CLASSIC, "NETCDF4"])
@pytest.mark.parametrize("unlimited", [None, "member"])
def test_a_file_cut_anywhere_is_refused(make, cube, format, unlimited):
    path = make(cube, format=format, unlimited=unlimited, member=(np.int16([1, 2]), {}))
    assert MemberFiles.open([path], ["sst"]).members == 2
    whole = path.read_bytes()
    cuts = 100 if format in CLASSIC else 2  # HDF5 knows its length, and each refusal is slow
    for length in range(len(whole) - 1, 8, -(len(whole) // cuts)):
        path.write_bytes(whole[:length])
        assert "cut off" in refusal(path)


@pytest.mark.parametrize("format", CLASSIC)
def test_the_unpadded_records_of_a_lone_variable_are_not_taken_for_a_cut(make, format):
    path = make(np.ones((8, 3), "i1"), "member x", format=format, unlimited="member")
    assert MemberFiles.open([path], ["sst"]).members == 8


def test_a_damaged_chunk_is_refused_when_it_is_read(make):
    noise = np.random.default_rng(0).random((2, 20_000))
    path = make(noise, "member x", options={"zlib": True, "chunksizes": (2, 10_000)})
    content = bytearray(path.read_bytes())
    content[-50_000:-49_000] = bytes(1000)
    path.write_bytes(content)
    files = MemberFiles.open([path], ["sst"])
    assert (files.read((slice(0, 10_000),))[..., 0] == noise[:, :10_000]).all()
    with pytest.raises(InputError, match=r"ensemble\.nc.*damaged"):
        files.read((slice(0, 20_000),))


def test_a_file_given_twice_is_refused_under_any_name(make, cube, tmp_path):
    path = make(cube)
    (tmp_path / "link.nc").symlink_to(path)
    assert "twice" in refusal(path, path)
    assert f"also as {path}" in refusal(path, tmp_path / "link.nc")


def test_wrong_names_get_the_nearest_right_one(make, cube):
    path = make(cube)
    assert "Did you mean 'sst'?" in refusal(path, variable="ssst")
    assert "Did you mean 'sst'?" in refusal(path, variable="SST")
    assert "Did you mean 'member'?" in refusal(path, member_dim="members")


@pytest.mark.parametrize(
    ("shape", "dims", "others", "expected"),
    [
        ((2, 3, 4), "time lat lon", {}, "--member-dim time"),
        ((2, 2, 3, 4), "time member lat lon", {}, "Choose it with --time."),
        ((2, 3, 4), "run lat lon", {}, "--member-dim run"),
        ((2, 2, 3, 4), "ens member lat lon", {}, "only one dimension"),
        ((2, 2, 2, 3, 4), "member lev depth lat lon", {}, "several vertical"),
        ((0, 3, 4), "member lat lon", {}, "is empty"),
        ((2,), "member", {}, "no grid"),
        ((2, 3, 4), "member a b", {}, "meaning of 'a', 'b'"),
        ((2, 4), "member lon", {}, "0 latitude"),
        ((2, 3, 4), "member lat lon", {"lat": None}, "--grid"),
        ((2, 3, 4), "member lat lon", {"lat": ([1, 3, 2], {})}, "rise or fall"),
        ((2, 3, 4), "member lat lon", {"lat": ([0, 0.1, 1], {"units": "m"})}, "no angle"),
        ((2, 3, 4), "member y x", {"y": ([1, 2, 3], {"units": "km"})}, "same units"),
        ((2, 3, 4), "member y x", {"nav_lon": (FLAT, {}, "y x")}, "placed by 'nav_lon'"),
        ((2, 3, 4), "member rlat rlon", {}, "placed by 'rlat' and 'rlon'"),
        ((2, 3, 4), "member rlat rlon", ROTATED, "grid_north_pole_longitude"),
        ((2, 3), "member nod2", {}, "placed by 'nod2'"),
    ],
)
def test_dimensions_that_make_no_ensemble_are_refused(make, shape, dims, others, expected):
    assert expected in refusal(make(np.zeros(shape), dims, **others))


@pytest.mark.parametrize(
    ("attrs", "expected"),
    [
        ({"scale_factor": 0.0}, "not zero"),
        ({"add_offset": "none"}, "Make it a number"),
        ({"valid_range": [1.0, 0.0]}, "holds no value"),
    ],
)
def test_a_senseless_encoding_is_refused(make, cube, attrs, expected):
    assert expected in refusal(make(cube, attrs=attrs))


def test_characters_are_refused(make):
    assert "numbers" in refusal(make(np.full((2, 3), b"a"), "member x"))


@pytest.mark.parametrize(
    ("stored", "dims", "others", "expected"),
    [
        (FLAT[:2], "lat lon", {"lat": ([40, 42], {})}, "2 x 4 cells on a sphere, but 3 x 4"),
        (FLAT, "y x", {}, "on a plane, but"),
        ([FLAT, FLAT], "depth lat lon", {}, "and 2 levels, but"),
        (FLAT, "lat lon", {"lat": ([40, 42.01, 44], {})}, "lat[1] is 42.01, but 42"),
        (FLAT, "lat lon", {"attrs": {"units": "degC"}}, "are 'degC', but ''"),
    ],
)
def test_members_that_disagree_are_refused_naming_both(make, stored, dims, others, expected):
    first = make(FLAT, "lat lon", name="first.nc")
    message = refusal(first, make(stored, dims, **others))
    assert expected in message and str(first) in message
