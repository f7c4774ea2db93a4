import gzip

import numpy as np
import pytest
from hypothesis import given

import damage
from pdaf_py.errors import InputError
from pdaf_py.observations.readers import identify, read_observations

GITM = """
An orbit, made up
#START
 2004  2 29 23 59 15 500 350.25 -12.50 405.5 4.500000e-12
 2004  3  1  0  0  0   0  10.00  80.00 410.0 2.250000e-12
"""
SUTTON = """Version 2.2; made up
Two-digit Year (years);Day of the Year (days);Second of the Day (GPS time,sec);\
Satellite Geodetic Latitude (deg);Satellite Longitude (deg);Satellite Height (km);\
Neutral Density Normalized to 400km;Neutral Density (kg/m^3);\
Uncertainty in Neutral Density (kg/m^3)
04 061     5.00 -12.5 -9.75 405.5 9.0e-12 4.5e-12 2.0e-13
09 001   100.50  80.0 10.00 410.0 9.0e-12 2.5e-12 1.0e-13
"""


@pytest.fixture
def read(tmp_path):
    def reading(content):
        path = tmp_path / "orbit.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_observations(path)

    return reading


def times(table):
    return np.datetime_as_string(table.time, "ms").tolist()


@pytest.mark.parametrize(
    "saved",
    [
        GITM,
        GITM.rstrip(),
        GITM.replace("\n", "\r\n").replace(" ", "\t"),
        GITM.replace("e-12", "D-12") + "\n# the end\n",
        GITM.encode("utf-16"),
        gzip.compress(GITM.encode()),
    ],
    ids=["plain", "no last break", "tabs", "Fortran", "UTF-16", "gzip"],
)
def test_a_gitm_row_is_a_density_at_its_own_time_and_place(read, saved):
    table = read(saved)
    assert times(table) == ["2004-02-29T23:59:15.500", "2004-03-01T00:00:00.000"]
    assert (table.lon[0], table.lat[0], table.vertical[0]) == (350.25, -12.5, 405.5)
    assert table.value.tolist() == [4.5e-12, 2.25e-12] and table.row.tolist() == [4, 5]
    assert set(table.quantity) == {"density"} and np.isnan(table.error_std).all()


def test_suttons_columns_are_found_by_name_and_his_gps_times_become_utc(read):
    table = read(SUTTON)
    assert times(table) == ["2004-02-29T23:59:52.000", "2009-01-01T00:01:25.500"]
    assert (table.lon[0], table.lat[0], table.vertical[0]) == (-9.75, -12.5, 405.5)
    assert table.value.tolist() == [4.5e-12, 2.5e-12]
    assert table.error_std.tolist() == [2e-13, 1e-13]


def test_a_leap_second_counts_from_midnight_in_utc_and_not_in_gps_time(read):
    table = read(SUTTON.replace("100.50", "5.00"))
    assert times(table)[1] == "2008-12-31T23:59:51.000"


@pytest.mark.parametrize("text", [GITM, SUTTON], ids=["GITM", "Sutton"])
def test_joined_files_and_missing_values_are_read(read, text):
    table = read(text + text.replace("4.500000e-12", "NaN").replace("4.5e-12", "NaN"))
    assert np.isnan(table.value).tolist() == [False, False, True, False]


def test_a_plain_table_with_the_same_comment_stays_a_plain_table(read):
    assert read("#START\nlon value\n3 4\n").value.tolist() == [4]


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (GITM[:-3], "line 5: the file seems cut off"),
        (GITM[:-20] + "\n", "line 5: expected 11 numbers .* found 9"),
        (GITM[: GITM.index(" 2004")], "line 3: no row follows"),
        (GITM.replace("2004  2", "2003  2"), "line 4: the day is 29, which is not in the calendar"),
        (GITM.replace("2004  3", "2004 13"), "line 5: the month is 13, but must be"),
        (GITM.replace("2004  3", "NaN 3"), "line 5: the year is nan"),
        (GITM.replace("2004  3", "2004 2.5"), "line 5: the month is 2.5"),
        (GITM.replace("405.5", "405,5"), "line 4: the altitude '405,5' is not a number"),
        (GITM.replace("2.250000e-12", "2.25"), "line 5: the density is 2.25, .* kg/m3"),
        ("#START\n2004 1 1 0 0 0 0 10 20 400\n", "an orbit without measurements"),
        ("#START\n2004 1 1 0 0 0 0 1 2 3 -400 0 0 5 1e5\n", "solar wind.*driver_files"),
        (SUTTON.replace("09 001", "09 366"), "line 4: the day is 366"),
        (SUTTON.replace("Satellite Height", "Height"), "line 2: .* 'Satellite Height' once"),
        (SUTTON.replace("1.0e-13", "0.0"), "line 4: error_std is 0"),
    ],
    ids=lambda value: "" if "\n" in value else value[:30],
)
def test_a_bad_file_is_refused_with_its_name_and_line(read, text, told):
    with pytest.raises(InputError, match=f"orbit.dat.*{told}"):
        read(text)


def test_the_two_layouts_agree_on_a_real_sample_of_champ(data):
    paths = data / "density/champ_20021121_20021202.txt", data / "density/Density_3deg_02_335.ascii"
    orbit, native = map(read_observations, paths)
    assert len(orbit) == 22_057 and identify(paths[1]) == "Sutton's satellite density"
    same = orbit[orbit.time == native.time[0] + np.timedelta64(13, "s")]
    assert (same.value, same.lat, same.vertical) == (native.value[0], native.lat[0], 425.89)
    assert same.lon == pytest.approx(native.lon[0] % 360)


@pytest.mark.parametrize("text", [GITM, SUTTON], ids=["GITM", "Sutton"])
@given(damage.SHARE, damage.EDITS)
def test_a_cut_or_corrupted_file_gives_a_table_or_an_input_error(tmp_path, text, share, edits):
    whole = text.encode()
    damage.read_or_refuse(tmp_path / "cut", whole[: int(share * len(whole))], [])
    damage.read_or_refuse(tmp_path / "corrupted", whole, edits)
