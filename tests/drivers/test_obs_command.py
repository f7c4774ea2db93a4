import io
import os
import sys

import pytest

from pdaf_drivers.commands.obs import describe
from pdaf_py.errors import InputError

TABLE = """time,x,y,quantity,value,error
2015-03-17,-10,5,[red]tec,20,1
2015-03-17,30,-5,[red]tec,,2
2015-03-18 06:00,0,0,température,0.5,
"""


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "in.csv"
    path.write_text(TABLE, encoding="utf-8")
    return path


def test_the_summary_gives_counts_period_area_and_ranges(file, capsys):
    describe(file, None, False)
    assert [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()][1:] == [
        "format CSV table",
        "rows 3",
        "missing vertical in all rows, value in 1 row, error_std in 1 row",
        "period 2015-03-17T00:00:00Z to 2015-03-18T06:00:00Z, 2 times",
        "area lon -10 to 30, lat -5 to 5",
        "",
        "quantity rows value error_std",
        "[red]tec 2 20 to 20 1 to 2",
        "température 1 0.5 to 0.5 none",
    ]


@pytest.mark.parametrize(("text", "rows"), [("value\n", 0), ("value\nnan\n", 1)])
def test_a_table_without_numbers_is_described(file, capsys, text, rows):
    file.write_text(text)
    describe(file, None, False)
    assert f"rows      {rows}\n" in capsys.readouterr().out


def test_a_terminal_gets_no_character_that_it_would_obey_or_cannot_show(file, monkeypatch):
    file.write_text("quantity,value\né\x1b[2J,1\n", encoding="utf-8")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True))
    describe(file, None, False)
    assert rb"\xe9\x1b[2J" in sys.stdout.buffer.getvalue()


def test_an_existing_output_is_replaced_only_on_request(file, tmp_path):
    out = tmp_path / "out.csv"
    out.write_text("old")
    with pytest.raises(InputError, match="--overwrite"):
        describe(file, out, False)
    assert out.read_text() == "old"
    describe(file, out, True)
    assert "\n2015-03-17T00:00:00Z,-10.0,5.0,,[red]tec,20.0,1.0\n" in out.read_text("utf-8")


def test_the_input_is_never_overwritten_under_any_name(file, tmp_path):
    (tmp_path / "soft").symlink_to(file)
    (tmp_path / "hard").hardlink_to(file)
    for name in ("in.csv", "soft", "hard", "absent/../in.csv"):
        with pytest.raises(InputError, match="the input file"):
            describe(file, tmp_path / name, True)
    assert file.read_text("utf-8") == TABLE


def test_a_bad_input_writes_nothing(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        describe(tmp_path / "absent", tmp_path / "out.csv", False)
    assert not list(tmp_path.iterdir())


def test_the_summary_gives_the_directions_of_the_rows_that_have_one(file, capsys):
    file.write_text("value,azimuth,elevation\n1,10,20\n2,,\n3,200,85\n")
    describe(file, None, False)
    assert "direction azimuth 10 to 200, elevation 20 to 85, in 2 rows\n" in capsys.readouterr().out


def test_a_pipe_that_stops_reading_is_no_failure(file, monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as pipe:
        monkeypatch.setattr(sys, "stdout", pipe)
        describe(file, file.with_name("out.csv"), False)
    assert len(file.with_name("out.csv").read_text("utf-8").splitlines()) == 4
