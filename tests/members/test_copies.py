"""The analysed members come back in the form in which they came, and the originals are safe."""

import stat

import netCDF4
import numpy as np
import pytest

from pdaf_py.errors import InputError
from pdaf_py.members import MemberFiles
from pdaf_py.parallel.decomposition import Decomposition

WHOLE = (slice(0, 3), slice(0, 4))


def test_copies_of_read_only_files_are_equal_and_writable(make, cube, tmp_path):
    path = make(cube)
    path.chmod(0o444)
    (copy,) = MemberFiles.open([path], ["sst"]).copy_to(tmp_path / "out").paths
    assert copy == tmp_path / "out" / "ensemble.nc"
    assert copy.read_bytes() == path.read_bytes() and copy.stat().st_mode & stat.S_IWUSR


def test_equal_names_keep_the_folders_that_tell_them_apart(make, cube, tmp_path):
    names = ["mem01/ocean/restart.nc", "mem02/ocean/restart.nc"]
    files = MemberFiles.open([make(cube, name=f"run/{name}") for name in names], ["sst"])
    assert files.copy_to(tmp_path / "out").paths == tuple(tmp_path / "out" / n for n in names)


def test_copying_onto_the_originals_is_refused(make, cube, tmp_path):
    path = make(cube)
    with pytest.raises(InputError, match="would overwrite"):
        MemberFiles.open([path], ["sst"]).copy_to(tmp_path)
    assert path.is_file()


def test_a_link_in_the_output_folder_does_not_lead_back_to_the_original(make, cube, tmp_path):
    path = make(cube)
    before = path.read_bytes()
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / path.name).symlink_to(path)
    copies = MemberFiles.open([path], ["sst"]).copy_to(tmp_path / "out")
    copies.write(WHOLE, np.zeros((2, 12, 1)))
    assert path.read_bytes() == before


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA"])
def test_writing_box_by_box_gives_the_bytes_of_a_file_made_with_the_analysis(
    make, cube, tmp_path, format
):
    same = {"format": format, "unlimited": "member", "salt": (cube, {}, "member lat lon")}
    files = MemberFiles.open([make(cube, **same)], ["sst"])
    copies = files.copy_to(tmp_path / "out")
    for box in Decomposition(files.grid.shape, 13).boxes:
        copies.write(box, files.read(box) + 0.5)
    assert copies.paths[0].read_bytes() == make(cube + 0.5, name="known.nc", **same).read_bytes()


def test_a_compressed_file_keeps_its_format_and_attributes(make, cube, tmp_path):
    path = make(cube, attrs={"units": "K"}, format="NETCDF4_CLASSIC", options={"zlib": True})
    copies = MemberFiles.open([path], ["sst"]).copy_to(tmp_path / "out")
    copies.write(WHOLE, np.full((2, 12, 1), 7.0))
    with netCDF4.Dataset(path) as before, netCDF4.Dataset(copies.paths[0]) as after:
        assert str(after) == str(before) and str(after["sst"]) == str(before["sst"])
        assert after["sst"].filters()["zlib"] and (after["sst"][:] == 7).all()


def test_an_analysis_of_the_wrong_shape_is_not_written(make, cube):
    with pytest.raises(ValueError, match=r"\(2, 12, 1\)"):
        MemberFiles.open([make(cube)], ["sst"]).write(WHOLE, np.zeros((12, 2, 1)))
