"""Experiment files that were written on Windows, in a word processor, or with decimal commas."""

from pathlib import Path

import pytest

from pdaf_drivers.settings import load

CLEAN = """\
description = "Wärme in °C"
interval = "1.5s"
model = {name = "lorenz96", forcing = 8.5}
ensemble.members = 4
filter.method = "etkf"
observations.a.files = ["new/table.csv"]
"""


@pytest.fixture
def saved(pdaf):
    Path("new").mkdir()
    Path("new/table.csv").write_text("time,x,value,error_std\n2000-01-01,1,1,1\n")

    def save(old="", new="", encoding="utf-8"):
        Path("a.toml").write_text(CLEAN.replace(old, new), encoding, newline="\r\n")
        return "a.toml"

    return save


@pytest.mark.parametrize(
    "change",
    [
        {"encoding": "cp1252"},
        {"encoding": "utf-16"},
        {"old": '"new/table.csv"', "new": r"'new\table.csv'"},
        {"old": "new/table.csv", "new": r".\\new\\*.csv"},
    ],
)
def test_it_means_what_the_clean_file_does(saved, change):
    clean = load(saved(), [], None).settings
    assert load(saved(**change), [], None).settings == clean


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("new/table.csv", r"C:\new\table.csv", r'in "C:\new\table.csv" TOML reads a backslash'),
        ("new/table.csv", r"new\obs.csv", "line 6"),
        ("new/table.csv", r"C:\Users\a.csv", "with / or in 'single quotes'"),
        ("new/table.csv", "C:/new/table.csv", "on a Windows drive"),
        ('"etkf"', "\u201cetkf\u201d", "typographic quotes"),
        ("8.5", "8,5", "decimal comma"),
        ("1.5s", "1,5s", "decimal point"),
        ("8.5", "\u22128.5", "Write a minus"),
        ("= 4", "=\u00a04", "special blank"),
        ('"1.5s"', "1.5s", "Put a text in quotes"),
    ],
)
def test_the_cause_is_named(pdaf, saved, old, new, told):
    assert told in pdaf("check", saved(old, new), status=2).err


def test_a_list_with_decimal_commas_gets_a_notice(saved):
    (notice,) = load(saved("8.5", "[1,5, 2,25]"), [], None).notices
    assert "line 3: [1,5, 2,25] is read as 4 whole numbers" in notice
    assert not load(saved("8.5", "[1,5,2,25]"), [], None).notices
