import gzip
from datetime import datetime

import ncompress
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from pdaf_py.errors import InputError
from pdaf_py.observations.readers import read_observations
from pdaf_py.observations.readers.hints import Hints
from pdaf_py.observations.table import COLUMNS

HEADER = "time,lon,lat,vertical,quantity,value,error_std\n"
ROWS = "2015-03-17T00:00:00Z,-12.5,45.25,1500,tec,21.375,1.5\n"
ROWS += "2015-03-17T06:00:00Z,170,-60.5,2,température,-0.031,0.25\n"
CLEAN = HEADER + ROWS
EXPECTED = [
    (datetime(2015, 3, 17), -12.5, 45.25, 1500, "tec", 21.375, 1.5),
    (datetime(2015, 3, 17, 6), 170, -60.5, 2, "température", -0.031, 0.25),
]
IN_DAYS = ROWS.replace("2015-03-17T00:00:00Z", "16").replace("2015-03-17T06:00:00Z", "16.25")


def each_line(change):
    return "".join(change(line.split(",")) + "\n" for line in CLEAN.splitlines())


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "compress": ncompress.compress(CLEAN.encode()),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "no final line break": CLEAN.rstrip(),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": each_line(lambda c: '"' + '","'.join(c).replace(".", ",") + '"'),
    "blanks": CLEAN.replace(",", "   "),
    "padding": CLEAN.replace(",", " , "),
    "another order": each_line(lambda cells: ",".join(reversed(cells))),
    "extra columns": each_line(lambda cells: ",".join(["note", *cells, '"a,\n# b"', ""])).replace(
        '"a,\n# b"', "remark", 1
    ),
    "synonyms": "Date,Longitude [deg],LAT,Depth (m),Variable,Obs,Error Std\n" + ROWS,
    "x and y": CLEAN.replace("lon,lat", "x,y"),
    "titles": '# value "as measured\nSea level values, 2015\n,,,\n\n' + CLEAN + "# end\n,,,,,,\n",
    "underlined header": HEADER + "-,-,-,-,-,-,-\n" + ROWS,
    "header as a comment": "# " + CLEAN,
    "sep line and a footer": "sep=;\n" + CLEAN.replace(",", ";") + "\nSource: ship;;\n2 rows\n",
    "totals": CLEAN + "Total,157.5,-15.25,1502,,21.344,1.75\nMean,,,751\n",
    "code fence": "```csv\n" + CLEAN + "```",
    "units row": HEADER + "UTC,degrees_east,degrees_north,m,,1e-3,1e-3\n" + ROWS,
    "rows that end with a separator": HEADER + ROWS.replace("\n", ",\n"),
    "header that ends with separators": HEADER.replace("\n", ",,\n") + ROWS,
    "empty columns between tabs": each_line(lambda c: "\t".join(["", *c[:3], "", *c[3:]])),
    "blank inside the time": CLEAN.replace(",", "  ").replace("T0", " 0"),
    "thousands commas": CLEAN.replace("1500", '"1,500.0"'),
    "thousands points": CLEAN.replace(",", ";").replace(".", ",").replace("1500", "1.500,0"),
    "thousands blanks": CLEAN.replace("1500", "1\N{NO-BREAK SPACE}500"),
    "hemispheres": CLEAN.replace("-12.5,45.25", "12.5 W,45°15'N").replace("-60.5", "60.5°S"),
    "day first": CLEAN.replace("2015-03-17T", "17.03.2015 ").replace("Z", ""),
    "date and time apart": "date," + CLEAN.replace("T0", ",0"),
    "parts of the time": HEADER.replace("time", "Year,Month,Day,Hour")
    + ROWS.replace("2015-03-17T", "2015,3,17,").replace(":00:00Z", ""),
    "two files joined": CLEAN.replace("1.5\n", "1.5\n" + HEADER),
    "Fortran exponent": CLEAN.replace("1500", "1.5D+03"),
    "CF time": HEADER.replace("time", "time (days since 2015-03-01)") + IN_DAYS,
    "calendar": HEADER.replace("time", "time (days since 2015-03-01, 360_day)") + IN_DAYS,
    "named calendar": HEADER.replace("time", "time [days since 2015-02-16 calendar=julian]")
    + IN_DAYS,
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "table.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_observations(path)

    return read


@pytest.mark.parametrize("way", SAVED)
def test_the_table_is_the_same_however_it_was_saved(read, way):
    table = read(SAVED[way])
    assert list(zip(*(getattr(table, c).tolist() for c in COLUMNS), strict=True)) == EXPECTED


def test_only_the_value_is_compulsory_and_rows_are_lines_of_the_file(read):
    table = read("# title\nvalue\n1\n\n2\n")
    assert (table.value.tolist(), table.row.tolist()) == ([1, 2], [3, 5])
    assert np.isnat(table.time).all()
    assert np.isnan([table.lon, table.lat, table.vertical, table.error_std]).all()
    assert table.quantity.tolist() == ["", ""]


def test_missing_infinite_and_out_of_range_numbers_stay_in_the_table(read):
    table = read("time,lat,value,error_std\n,95,,inf\n#N/A,0,NA,\nNaT,0,-inf,nan\n")
    assert np.isnat(table.time).all()
    assert table.lat[0] == 95
    assert_array_equal(table.value, [np.nan, np.nan, -np.inf])
    assert_array_equal(table.error_std, [np.inf, np.nan, np.nan])


def test_a_header_alone_is_a_table_without_rows(read):
    assert len(read(HEADER)) == 0


def test_a_standard_name_goes_before_its_synonyms(read):
    assert read("x,lon,longitude,value\n1,2,3,4\n").lon.tolist() == [2]


def test_a_code_page_does_no_harm_in_a_column_that_is_ignored(read):
    assert read("station,value\nTromsø,4\n".encode("cp1252")).value.tolist() == [4]


def test_a_late_number_settles_that_commas_are_decimal(read):
    assert read("x;value\n" + "1;1,234\n" * 5000 + "1;0,5\n").value[0] == 1.234


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (" \n", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\0", "unknown format"),
        ("1,2,3\n", "line 1: .*names its columns.*--columns lon,lat,time,value --dates"),
        ("lon,quantity,tec\n1,a,3\n", "line 1: no column is named 'value'.*value=tec"),
        ("lon,lat,vlaue\n1,2,3\n", "'vlaue' .* Did you mean 'value'"),
        ("lattitude,value\n1,2\n", "Did you mean 'lat'"),
        ("value,eror_std\n1,2\n", "Did you mean 'error_std'"),
        ("start_time,value\n2015-03-17,2\n", "Did you mean 'time'"),
        ("value,variance\n1,2\n", "square root"),
        ("date,minute,value\n2015-03-17,6,1\n", "'minute' looks like part of a time"),
        ("time,value\n06:00,1\n", "line 2: .* has no date"),
        ("value,Value\n1,2\n", "both stand for value"),
        ("lon (rad),value\n1,2\n", "in degrees"),
        ("value (m),error_std (cm)\n1,2\n", "one unit"),
        ("1,2\nlon,value\n3,4\n", "line 1: .*header comes later"),
        ("lon,value\n1,2\n3\n", "line 3: the header has 2 fields but this row has 1"),
        ("lon,value\n1,2,5\n", "line 2: the header has 2 fields but this row has 3"),
        ('quantity,value\n"a,1\nb,2\n', "line 2: the quotation marks"),
        ("station,value\n#12,1\n", "line 2: '#12' may be a name"),
        ("value\n1\n2 m\n", "line 3: the value '2 m' is not a number"),
        ("value\n1_0\n", "'1_0' is not a number"),
        ("x;value\n1;1,234\n", "line 2: '1,234' may have .* thousands"),
        ("x;value\n1;1.234\n", "line 2: '1.234' may have .* thousands"),
        ("x;value\n0,5;1\n2;1.500\n", "line 3: .*both points and commas"),
        ("time,value\n23510.5,1\n", "line 2: .*without units.*days since"),
        ("time,value\n2015031706,1\n", "line 2: .*without units"),
        ("time,value\n03/04/2015,1\n", "line 2: .*order of day and month"),
        ("time (CET),value\n2015-03-17,1\n", "line 1: the time units 'CET'"),
        ("time (years since 2000-01-01),value\n1,1\n", "line 1: the time units"),
        ("time (days since 2015-02-28 360_day),value\n0,1\n2,1\n", "line 3: .*2015-02-30"),
        ("value,error_std\n1,1\n\n2,0\n3,-1\n", r"line 4: error_std is 0 \(.* 1 more\)"),
        (CLEAN + "\0\0\0", "line 4: found a zero byte"),
        ("value\n" + "1.25\n" * 30 + "1.2", "line 32: the file seems cut off"),
        (ncompress.compress(CLEAN[:-2].encode()), "line 3: the file seems cut off"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-3], "gzip data is cut off"),
    ],
    ids=lambda argument: ascii(argument)[:40],
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_place(read, content, message):
    with pytest.raises(InputError, match=rf"table\.dat.*{message}"):
        read(content)


@pytest.mark.filterwarnings("ignore:.*is not UTF-8")
@settings(max_examples=500)
@given(st.sampled_from(sorted(SAVED)), st.data())
def test_a_cut_or_corrupted_file_gives_a_table_or_an_input_error(read, way, draws):
    saved = SAVED[way]
    content = bytearray(saved.encode() if isinstance(saved, str) else saved)
    for _ in range(draws.draw(st.integers(1, 3))):
        start = draws.draw(st.integers(0, len(content)))
        patch = st.binary(max_size=3) | st.text('09,;"#( -.e\n\t', max_size=4).map(str.encode)
        content[start : start + draws.draw(st.sampled_from([0, 1, 2, 9, 999]))] = draws.draw(patch)
    try:
        table = read(bytes(content))
    except InputError as error:
        assert "table.dat" in str(error)
    else:
        assert {len(column) for column in vars(table).values()} == {len(table)}


def test_a_real_track_agrees_with_numpy(data):
    path = data / "altimetry" / "ADT_20140515_20140604.dat"
    lon, lat, days, value = np.loadtxt(path, unpack=True)
    table = read_observations(path, Hints.typed("lon,lat,time,value", "days since 1950-01-01", ""))
    assert len(table) == 11_371
    assert_array_equal([table.lon, table.lat, table.value], [lon, lat, value])
    seconds = (table.time - np.datetime64("1950-01-01")) / np.timedelta64(1, "s")
    assert np.abs(seconds - days * 86400).max() < 1e-3
