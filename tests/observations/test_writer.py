import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from pdaf_py.errors import InputError
from pdaf_py.observations import writer
from pdaf_py.observations.readers import read_observations
from pdaf_py.observations.table import COLUMNS, ObservationTable
from pdaf_py.observations.writer import write_table

NAMES = st.text("=+-@'\",;#\n\t aé", max_size=6) | st.sampled_from([*COLUMNS, "nan", "1,5"])
ROW = st.tuples(
    st.none() | st.datetimes(),
    st.floats(),
    st.floats(),
    st.floats(),
    NAMES.map(str.strip),
    st.floats(),
    st.just(np.nan) | st.floats(min_value=0, exclude_min=True),
)


def test_the_file_has_seven_columns_utc_times_and_short_numbers(tmp_path):
    table = ObservationTable.of([0.1, np.nan], time=["2015-03-17T02", "NaT"], lon=[1 / 3, np.nan])
    write_table(table, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines() == [
        "time,lon,lat,vertical,quantity,value,error_std",
        "2015-03-17T02:00:00Z,0.3333333333333333,,,,0.1,",
        ",,,,,NaN,",
    ]


@settings(max_examples=200)
@given(st.lists(ROW, max_size=4))
def test_any_table_reads_back_exactly(tmp_path, rows):
    table = ObservationTable.of(**{c: [row[i] for row in rows] for i, c in enumerate(COLUMNS)})
    write_table(table, tmp_path / "out.csv")
    again = read_observations(tmp_path / "out.csv")
    for column in COLUMNS:
        assert_array_equal(getattr(again, column), getattr(table, column))


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(A1)", '=HYPERLINK("a","b")'])
def test_a_quantity_never_becomes_a_formula(tmp_path, name):
    write_table(ObservationTable.of([1], quantity=name), tmp_path / "out.csv")
    [row] = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert row["quantity"] == "'" + name


def test_a_failure_midway_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full_disk(times):
        raise OSError(28, "No space left on device")

    path = tmp_path / "out.csv"
    path.write_text("old")
    monkeypatch.setattr(writer, "format_times", full_disk)
    with pytest.raises(InputError, match="No space left"):
        write_table(ObservationTable.of([1]), path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("name", [".", "absent/out.csv"])
def test_a_folder_or_a_place_in_no_folder_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="folder"):
        write_table(ObservationTable.of([1]), tmp_path / name)
