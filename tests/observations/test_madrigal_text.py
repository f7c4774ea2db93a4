import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_array_equal

import damage
from pdaf_py.errors import InputError
from pdaf_py.observations.readers import identify, read_observations

HEADER = "YEAR MONTH DAY HOUR MIN SEC RECNO GDLAT GLON TEC DTEC\n"
ROW = "2015 3 17 6 2 30 72 40.00 -75.00 2.14e+01 1.20e+00\n"


@pytest.fixture
def read(tmp_path):
    def written(text):
        (tmp_path / "gps.txt").write_text(text)
        return read_observations(tmp_path / "gps.txt")

    return written


def test_a_row_is_vertical_tec_with_its_error(read, tmp_path):
    table = read(HEADER + ROW)
    assert identify(tmp_path / "gps.txt") == "Madrigal text"
    assert table.quantity.tolist() == ["tec"] and table.row.tolist() == [2]
    assert table.time[0] == np.datetime64("2015-03-17T06:02:30")
    found = table.lon, table.lat, table.vertical, table.value, table.error_std
    assert_array_equal(np.ravel(found), [-75, 40, np.nan, 21.4, 1.2])


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ",")])
def test_a_spreadsheet_s_copy_keeps_its_errors(read, separator, mark):
    table = read((HEADER + ROW).replace(".", mark).replace(" ", separator))
    assert (table.quantity[0], table.value[0], table.error_std[0]) == ("tec", 21.4, 1.2)


def test_madrigal_s_words_for_unfit_values_are_understood(read):
    rows = [ROW.replace("1.20e+00", word) for word in ("assumed", "knownbad", "missing")]
    table = read(HEADER + ROW + "".join(rows).rstrip())
    assert_array_equal(table.value, [21.4, np.nan, np.nan, 21.4])
    assert_array_equal(table.error_std, [1.2, np.nan, np.nan, np.nan])


def test_each_record_may_have_a_title_and_a_header(read):
    title = "GNSS Receiver Network: 2015-03-17 0600:00-0605:00\n"
    text = title + HEADER + ROW + "\n" + title.replace("060", "061") + HEADER + ROW
    assert read(text).row.tolist() == [3, 7]


@pytest.mark.parametrize("error", ["0.5", "missing"])
def test_slant_tec_is_read_past_the_names_of_receivers(read, error):
    table = read(
        "UT1_UNIX UT2_UNIX GPS_SITE GDLATR GDLONR LOS_TEC DLOS_TEC AZM ELM\n"
        f"86400 86430 wes2 42.6 -71.5 30 {error} -100 40\n"
    )
    assert (table.quantity[0], table.time[0]) == ("slant_tec", np.datetime64(86415, "s"))
    found = table.lon, table.lat, table.value, table.azimuth, table.elevation
    assert np.ravel(found).tolist() == [-71.5, 42.6, 30, -100, 40]


def test_a_plain_table_may_keep_madrigal_s_columns(read):
    assert read("ut1_unix gdlat tec value\n0 1 2 3\n").value.tolist() == [3]


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (HEADER, "line 1: no row follows"),
        (HEADER + ROW + ROW[:30] + "\n", "line 3: expected 11 numbers"),
        (HEADER + ROW + ROW[:-4], "line 3: the file seems cut off"),
        (HEADER + ROW.replace("2.14", "2,14"), "line 2: the tec '2,14e.01' is not a number"),
        (HEADER + ROW.replace("3 17", "2 30"), "line 2: the day is 30"),
        (HEADER.replace("RECNO", "TEC") + ROW, "line 1: the header names tec twice"),
        (HEADER.replace("DTEC", "DTEC\x1b[0m") + ROW, "line 1: .* is no parameter's name"),
        (HEADER.replace("GLON", "MLT") + ROW, "the table has no glon"),
        ("UT1_UNIX UT2_UNIX TEC\n0 0 1\n1e30 0 1\n", "line 3: ut1_unix and ut2_unix are outside"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused(read, text, told):
    with pytest.raises(InputError, match=f"gps.txt.*{told}"):
        read(text)


def test_the_sample_is_timed_by_its_date_and_time_of_day(data):
    table = read_observations(data / "isr/gps021201g.002.txt")
    assert_array_equal(table.time, np.array(["2002-12-01T00:01:30", "2002-12-01T00:17:30"], "M8"))
    assert table.value.tolist() == [15.4, 15.4] and table.error_std.tolist() == [5.2, 5.2]


@given(damage.SHARE, damage.EDITS)
def test_a_cut_or_corrupted_file_gives_a_table_or_an_input_error(tmp_path, share, edits):
    whole = (HEADER + 2 * ROW).encode()
    damage.read_or_refuse(tmp_path / "cut", whole[: int(share * len(whole))], [])
    damage.read_or_refuse(tmp_path / "corrupted", whole, edits)
