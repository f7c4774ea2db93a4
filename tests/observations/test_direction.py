"""The plain table's columns for a line of sight."""

import numpy as np
import pytest

from pdaf_py.errors import InputError
from pdaf_py.observations.readers import read_observations
from pdaf_py.observations.table import ObservationTable
from pdaf_py.observations.writer import write_table


@pytest.fixture
def read(tmp_path):
    def written(text):
        (tmp_path / "rays.csv").write_text(text, encoding="utf-8")
        return read_observations(tmp_path / "rays.csv")

    return written


@pytest.mark.parametrize(
    "names", ["azimuth,elevation", "AZ,EL", "azm,elm", "Azimuth (°),Elevation angle [deg]"]
)
def test_the_direction_has_several_names(read, names):
    table = read(f"value,{names}\n1,-100,35.5\n")
    assert (table.azimuth[0], table.elevation[0]) == (-100, 35.5)


@pytest.mark.parametrize("names", ["elevation,note", "elevation (m),azimuth", "az,ay", "elev,el"])
def test_what_may_be_a_height_or_an_acceleration_is_no_angle(read, names):
    table = read(f"value,{names}\n1,1500,\n")
    assert np.isnan([table.azimuth, table.elevation]).all()


def test_an_elevation_in_degrees_needs_no_azimuth(read):
    assert read("value,elevation (deg)\n1,90\n").elevation.tolist() == [90]


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("value,az,el\n1,0,90\n1,0,90.5\n", "line 3: the elevation is 90.5.*-90 to 90"),
        ("value,az,el\n1,-999,10\n", "line 2: the azimuth is -999.*-360 to 360"),
        ("value,az (rad),el (rad)\n1,1,1\n", "line 1: azimuth is in 'rad'"),
        ("value,azimut,elevation\n1,1,1\n", "line 1: .*Did you mean 'azimuth'"),
    ],
)
def test_an_impossible_or_misnamed_direction_is_refused(read, text, told):
    with pytest.raises(InputError, match=f"rays.csv, {told}"):
        read(text)


def test_a_direction_in_any_row_is_written_and_read_back(tmp_path):
    table = ObservationTable.of([1, 2, 3], azimuth=[np.nan, np.nan, 5], elevation=[np.nan, 90, -1])
    write_table(table, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines() == [
        "time,lon,lat,vertical,quantity,value,error_std,azimuth,elevation",
        ",,,,,1.0,,,",
        ",,,,,2.0,,,90.0",
        ",,,,,3.0,,5.0,-1.0",
    ]
    assert read_observations(tmp_path / "out.csv").elevation[1:].tolist() == [90, -1]
