"""Tables as people save them: dates, numbers, units, wide tables, column maps and footers."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pdaf_py import text
from pdaf_py.errors import AssimilationWarning, InputError
from pdaf_py.observations.readers import read_observations
from pdaf_py.observations.readers.hints import Hints

EVENING = datetime(2015, 3, 4, 18, 30)


@pytest.fixture
def read(tmp_path):
    def read(content, columns="", dates="", decimal=""):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_observations(path, Hints.typed(columns, dates, decimal))

    return read


def rows(table, *columns):
    return list(zip(*(getattr(table, column).tolist() for column in columns), strict=True))


@pytest.mark.parametrize(
    ("heading", "cells", "dates"),
    [
        ("time", "4 Mar 2015 18:30", ""),
        ("time", "March 4th, 2015 at 6:30 p.m.", ""),
        ("time", "Wed, 04 Mar 2015 19:30:00 +0100", ""),
        ("time", "4. März 2015, 18:30 UTC", ""),
        ("time", "04MAR2015 13:30 GMT-5", ""),
        ("time", "2015/3/4 6:30:00 PM", ""),
        ("time", "201503041830", ""),
        ("time", "04/03/2015 18:30", "day-first"),
        ("time", "3/4/15 6:30 PM", "month-first"),
        ("time", "4-Mar-15 18:30", "day-first"),
        ("time", "15-03-04 18:30", "year-first"),
        ("time (mm/dd/yyyy hh:mm)", "03/04/2015 18:30", ""),
        ("time", "42067,77083333333", "excel"),
        ("time (h)", "90,5", "hours since 2015-03-01"),
        ("time", "138,5", "hours since 2015-02-29, 360_day"),
        ("time", "2015063 1830", "%Y%j %H%M"),
        ("date;time", "20150304;1830", "%Y%m%d %H%M"),
        ("Date;Time (hh:mm)", "20150305;00:00+05:30", ""),
        ("date;hour", "42067;18,5", "excel"),
        ("yyyy;mm;dd;hh;mm;ss", "2015;03;04;18;30;00", ""),
        ("year;doy;utc", "2015;63;18:30", ""),
        ("year;doy", "2015;63,77083333333", ""),
    ],
)
def test_spellings_of_a_time_give_that_time(read, heading, cells, dates):
    gaps = ";" * heading.count(";")
    table = read(f"{heading};value\n{cells};1\n{gaps};2\n", dates=dates)
    assert table.time.tolist() == [EVENING, None]


def test_twelve_is_midnight_or_noon(read):
    table = read("time,value\n2015-03-04 12:05 AM,1\n2015-03-04 12:05 PM,1\n")
    assert [time.hour for time in table.time.tolist()] == [0, 12]


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p"])
def test_a_late_date_settles_the_order_for_all_above(read, monkeypatch, form):
    monkeypatch.setattr(text, "_PIECE_BYTES", 200)
    times = [EVENING + timedelta(hours=5 * step) for step in range(50)]
    table = read("time,value\n" + "".join(f"{time:{form}},1\n" for time in times))
    assert table.time.tolist() == times


def test_a_late_number_settles_that_points_separate_thousands(read, monkeypatch):
    monkeypatch.setattr(text, "_PIECE_BYTES", 50)
    assert read("x;value\n" + "1;1.234\n" * 40 + "1;1.234,5\n").value[[0, -1]].tolist() == [
        1234,
        1234.5,
    ]


@pytest.mark.parametrize(("decimal", "value"), [(".", 1234), (",", 1.234)])
def test_the_hint_settles_the_decimal_mark(read, decimal, value):
    assert read("x;value\n1;1,234\n", decimal=decimal).value.tolist() == [value]


@pytest.mark.parametrize("piece", [7, 40, 10**6])
def test_rows_and_their_lines_do_not_depend_on_where_the_text_is_cut(read, monkeypatch, piece):
    monkeypatch.setattr(text, "_PIECE_BYTES", piece)
    block = 'a,1\r\n\r\n"b\r\n# c\r\nd",2\r\n# e\r\nquantity,value\r\n"f,g",3\r\n'
    table = read("A title\r\n\r\nquantity,value\r\n" + 5 * block + "h,4")
    each = [("a", 1, 4), ("b\n# c\nd", 2, 6), ("f,g", 3, 11)]
    expected = [(name, value, line + 8 * i) for i in range(5) for name, value, line in each]
    assert rows(table, "quantity", "value", "row") == [*expected, ("h", 4, 44)]


@pytest.mark.parametrize(
    ("heading", "cell", "units"),
    [
        ("depth", 5, ""),
        ("level (sigma)", 5, ""),
        ("Depth (m)", 5, "m down"),
        ("Depth (m)", -5, "m up"),
        ("depth_m", 5, "m down"),
        ("Altitude [kilometres]", 5, "km up"),
        ("z (m)", 5, "m"),
        ("z (m a.s.l.)", 5, "m up"),
        ("z (m; positive down)", -5, "m down"),
        ("PRES (decibar)", 5, "dbar"),
        ("pressure [mb]", 5, "hPa"),
    ],
)
def test_only_an_explicit_unit_gives_the_vertical_one(read, heading, cell, units):
    table = read(f"{heading},value\n{cell},1\n")
    assert rows(table, "vertical", "vertical_units") == [(cell, units)]


def test_columns_of_units_go_before_the_header(read):
    table = read("depth (m),value (K),units,vertical_units,flagged\n1,2,,,\n1,2,degC,km,TRUE\n")
    expected = [("K", "m down", False), ("degC", "km down", True)]
    assert rows(table, "units", "vertical_units", "flagged") == expected


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (
            "station,lon,depth (m),temp [degC],temp_err,temp_qc,salt (psu)\n7,1,5,11.5,0.1,1,35\n",
            "",
        ),
        (
            "Place,,Values,,,\nx,depth,temp,Error temp,salt,oxygen\n"
            ",m,degC,K,psu,\n1,5,11.5,0.1,35,\n",
            "",
        ),
        (
            "# value, lon, lat, time\nlon depth_m temp(degC) temp_sd salt(psu)\n1 5 11.5 .1 35\n",
            "",
        ),
        ("7 5 11.5 0.1 35\n", "-,depth (m),value:temp (degC),error_std:temp,value:salt (psu)"),
        (
            "Tiefe (m);T [degC];dT;S [psu];O\n5;11,5;0,1;35;1\n",
            "depth=Tiefe,value:temp=T,error_std:temp=dt,value:salt=S",
        ),
    ],
)
def test_a_wide_table_gives_an_observation_for_each_quantity(read, content, columns):
    table = read(content, columns)
    assert rows(table, "quantity", "value", "units", "vertical", "vertical_units") == [
        ("temp", 11.5, "degC", 5, "m down"),
        ("salt", 35, "psu", 5, "m down"),
    ]
    assert_array_equal(table.error_std, [0.1, np.nan])


def test_a_wide_table_keeps_each_observation_with_its_row(read):
    table = read("lon,u,pressure (hPa)\n1,2,3\n4,5,6\n")
    expected = [(1, "u", 2, 2), (1, "pressure", 3, 2), (4, "u", 5, 3), (4, "pressure", 6, 3)]
    assert rows(table, "lon", "quantity", "value", "row") == expected


@pytest.mark.parametrize(
    "content",
    [
        "1.5 2 x 3\n4 5 y 6\n",
        "Cruise of March 2015\n\n1.5,2,x,3\n4,5,y,6\nSource: ship\n",
        "sep=;\n1,5;2;x;3\n4;5;y;6\n",
        "a\tb\tc\td\n1.5\t2\tx y\t3\n4\t5\t\t6\n",
        "1.5, 2, x, 3,\n4, 5, y, 6,\n",
    ],
)
def test_a_column_map_reads_a_file_with_any_header_or_none(read, content):
    table = read(content, "longitude,lat,-,value")
    assert rows(table, "lon", "lat", "value") == [(1.5, 2, 3), (4, 5, 6)]


def test_a_map_by_headings_leaves_the_others_as_they_are(read):
    table = read("lon,x_time,value,SST (K)\n1,2,3,4\n", "value=sst,-=x_time")
    assert rows(table, "lon", "quantity", "value", "units") == [(1, "", 4, "K")]


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("quantity,value\na,1\ntotal,2\n", [1, 2]),
        ("station,lon,value\nA,1,1\nMax,1,2\n", [1, 2]),
        ("station,lon,value\nA,1,1\nB,1,2\nTotal,2,3\n", [1, 2]),
        ("station,lon,value\nA,1,1\n\nB,1,\n", [1, np.nan]),
        ("station,lon,value\nA,1,1\nChecked by: Ann,,\n", [1]),
    ],
)
def test_only_what_cannot_be_an_observation_is_a_footer(read, content, values):
    assert_array_equal(read(content).value, values)


def test_a_quantity_in_a_code_page_is_read_with_a_warning(read):
    with pytest.warns(AssimilationWarning, match="not UTF-8.*température"):
        table = read("quantity,value (°C)\ntempérature,1\n".encode("cp1252"))
    assert rows(table, "quantity", "units") == [("température", "°C")]


@pytest.mark.parametrize(
    ("content", "hints", "message"),
    [
        ("time,value\n03/03/2015,1\n03/04/2015,1\n", {}, "line 3: .*--dates day-first"),
        ("time,value\n13/04/2015,1\n04/13/2015,1\n", {}, "line 3: .*month-first, but .* line 2"),
        ("time,value\n04/13/2015,1\n", {"dates": "day-first"}, "not in the calendar, read day"),
        ("time,value\n17/03/15,1\n", {}, "two digits.*--dates"),
        ("time,value\n42080,1\n", {}, "--dates excel"),
        ("time,value\n17 Mar 2015 06:00 CET,1\n", {}, "time zone"),
        ("time,value\n17 Mar 2015 13:00 PM,1\n", {}, "no valid time of day"),
        ("time,value\nnow,1\n", {"dates": "%Y%j"}, "line 2: .*does not fit"),
        ("time (s),value\n1,1\n", {"dates": "days since 2000-01-01"}, "units 's'"),
        ("time (excel),value\n1,1\n", {"dates": "day-first"}, "the header says"),
        ("lon,value\n1,1\n", {"dates": "excel"}, "no column 'time'"),
        ("date,hour,value\n2015-03-17 06:00,6,1\n", {}, "another column has the time of day"),
        ("date,hour,value\n2015-03-17,600,1\n", {}, "hour is '600'"),
        ("date,time,value\n2015-03-17,6:00,1\n2015-03-17,noon,1\n", {}, "line 3: .*'noon'"),
        ("year,month,day,value\n2015,2,29,1\n", {}, "line 2: .*not in the calendar"),
        ("year,month,day,value\n15,2,1,1\n", {}, "year is '15'"),
        ("year,month,value\n2015,2,1\n", {}, "another part is missing"),
        ('x,value\n0.5,"1,234"\n', {}, "both points and commas.*--decimal"),
        ("x;value\n1,234.5;1,5\n", {}, "line 2: the value '1,5' is not a number"),
        ("x;value\n1;12.5\n", {"decimal": ","}, "'12.5' is not a number with the decimal"),
        ("lon,value\n12 N,1\n", {}, "the lon '12 N'"),
        ("lon (°W),value\n12,1\n", {}, "degrees east"),
        ("lon,value\n1,5,\n1,5,3\n", {}, "line 3: '3' stands beyond"),
        ("lon,value\n1,2\nabout 3,4\n", {}, "line 3: the lon"),
        ("lon,value\n1,2\nTotal,2\n3,4\n", {}, "line 3: the lon 'Total'"),
        ("quantity,value\na,1\nsea surface temp", {}, "line 3: .*cut off"),
        ("time,value\nMar 17 2015,1\nMar", {}, "line 3: .*cut off"),
        ("time lon lat value\nMar 17 2015 1 2 3\n", {}, "line 2: .*this row has 6"),
        ("Time and tide\nwait for nobody.\n", {}, "line 1: no column is named 'value'"),
        ("lon,u,v,error\n1,2,3,4\n", {}, "error of 'u' or of 'v'"),
        ("value,flagged\n1,4\n", {}, "line 2: flagged is '4'"),
        ("1 2 3\n", {"columns": "lon,value"}, "line 1: `columns` names 2 columns but .* 3"),
        ("1,2\n1,2,3\n", {"columns": "lon,lat,value"}, "line 1: `columns` names 3"),
        ("1,x\n1,2\n", {"columns": "lon,value"}, "line 1: the value 'x'"),
        ("lon,sst\n1,2\n", {"columns": "value=ssst"}, "Did you mean 'sst'"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cure(read, content, hints, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        read(content, **hints)


@pytest.mark.parametrize(
    ("hints", "message"),
    [
        ({"columns": "lon,value"}, "columns: give a list"),
        ({"columns": ["lon", "temp"]}, "columns: 'temp' is no column.*value:temp"),
        ({"columns": ["lon", "lat"]}, "columns: none is 'value'"),
        ({"columns": ["lon", "x", "value"]}, "columns: lon comes twice"),
        ({"columns": ["lon", "value=sst"]}, "columns: .*do not mix"),
        ({"columns": ["lon:a", "value"]}, "columns: .*only value and error_std"),
        ({"dates": "european"}, "dates: 'european' is unknown"),
        ({"dates": "%H%M"}, "dates: .*with the year"),
        ({"dates": "days since 1950-01-01, no_leap"}, "dates: "),
        ({"decimal": ";"}, "decimal: "),
    ],
)
def test_a_wrong_hint_is_refused_under_its_name(hints, message):
    with pytest.raises(InputError, match=f"^{message}"):
        Hints(**hints)
