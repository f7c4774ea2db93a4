import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_array_equal

import damage
from pdaf_py.errors import InputError
from pdaf_py.observations.readers import identify, read_observations

TITLE = "# Global Ionospheric Radio Observatory\n"
PLACE = "# Location: GEO -12.5N 283.0E, URSI-Code XX000 SOMEWHERE\n"
COLUMNS = "#Time                     CS   foF2 QD\n"
HEADER = TITLE + PLACE + COLUMNS
TIME = "2019-04-25T12:00:00.000Z"
ROW = f"{TIME} 100  7.250 //\n"


@pytest.fixture
def read(tmp_path):
    def written(text):
        (tmp_path / "sonde.txt").write_text(text)
        return read_observations(tmp_path / "sonde.txt")

    return written


def test_a_row_is_a_critical_frequency_at_the_station(read, tmp_path):
    table = read(HEADER + ROW)
    assert identify(tmp_path / "sonde.txt") == "GIRO ionosonde"
    assert table.quantity.tolist() == ["fof2"] and table.row.tolist() == [4]
    assert table.time[0] == np.datetime64("2019-04-25T12")
    found = table.lon, table.lat, table.vertical, table.value, table.error_std
    assert_array_equal(np.ravel(found), [283, -12.5, np.nan, 7.25, 0.2])


@pytest.mark.parametrize(
    ("cells", "error"),
    [
        ("999 5.0 //", 0.2),
        ("80 5.0 /F", 0.3),
        ("40 5.0 /_", 0.5),
        ("-1 5.0 //", 0.4),
        ("999 5.0 UF", 0.4),
        ("39 5.0 //", np.nan),
        ("999 5.0 EG", np.nan),
        ("100 --- __", np.nan),
        ("100 0.0 //", np.nan),
    ],
)
def test_score_and_letter_set_the_error_and_an_unfit_value_stays_as_missing(read, cells, error):
    table = read(f"{HEADER}{TIME} {cells}\n")
    assert_array_equal([table.value, table.error_std], [[5 + 0 * error], [error]])


def test_joined_stations_keep_their_own_places_and_columns(read):
    other = (
        f"{TITLE}# Location: GEO ( 30.0 S   20.5 W ), URSI-Code YY000, ELSEWHERE\n"
        "# Time  CS  hmF2 QD MUF(D) QD  TEC QD  foF2 QD\n"
        f"{TIME} 100 280.5 //  --- __  12.0 // 6.100 //"
    )
    table = read(HEADER + ROW.rstrip() + other)
    assert table.quantity.tolist() == ["fof2", "hmf2", "fof2"]
    assert table.value.tolist() == [7.25, 280.5, 6.1] and table.error_std[1] == 15
    assert table.lon.tolist() == [283, -20.5, -20.5] and table.lat.tolist() == [-12.5, -30, -30]


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (HEADER, "no row follows"),
        (HEADER + "ERROR: No data found\n", "line 4: .*but found 'ERROR: No data"),
        (HEADER + ROW[:-2], "line 4: .*cut off"),
        (HEADER + ROW.replace("7.250", "7,250"), "line 4: the fof2 '7,250' is not a number"),
        (HEADER + ROW.replace("100", "101"), "line 4: the CS is 101"),
        (HEADER + ROW + ROW.replace("04-25", "04-31"), "line 5: the time '2019-04-31"),
        (HEADER.replace("foF2", "foE") + ROW, "line 3: found foE, but neither"),
        (HEADER.replace("-12.5N", "112.5N") + ROW, "line 2: found no place"),
        (TITLE + COLUMNS + ROW, "line 3: .*lacks a line like '# Location"),
        (HEADER + ROW + TITLE + COLUMNS + ROW, "line 7: .*lacks a line like '# Location"),
        (ROW + HEADER + ROW, "line 1: .*Keep each station's header above"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused(read, text, told):
    with pytest.raises(InputError, match=f"sonde.txt.*{told}"):
        read(text)


def test_a_year_of_jicamarca_has_the_counts_and_the_sum_that_awk_finds(data):
    table = read_observations(data / "ionosonde/Jicamarca_2019_part1.txt")
    assert (len(table), np.isfinite(table.value).sum()) == (28_119, 26_151)
    assert np.nansum(table.value) == pytest.approx(157_224.273, abs=1e-3)
    assert (set(table.lon), set(table.lat)) == ({283.2}, {-12})


@given(damage.SHARE, damage.EDITS)
def test_a_cut_or_corrupted_file_gives_a_table_or_an_input_error(tmp_path, share, edits):
    whole = (HEADER + 2 * ROW).encode()
    damage.read_or_refuse(tmp_path / "cut", whole[: int(share * len(whole))], [])
    damage.read_or_refuse(tmp_path / "corrupted", whole, edits)
