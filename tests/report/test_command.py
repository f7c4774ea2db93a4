"""When a report is made, and what it must never cost."""

import json
from pathlib import Path

import netCDF4
import pytest

import results
from launching import COMMAND, mpirun

SHORT = ("run", "lorenz63", "--out", "out", "--set", "cycles=3", "--set", "output.fields=[]")


def test_a_run_makes_the_page_that_the_command_makes_anew(pdaf):
    assert "The report is out/report.html" in pdaf(*SHORT).out
    first = Path("out/report.html").read_bytes()
    Path("out/report.html").unlink()
    Path("out").rename("moved")
    assert pdaf("report", "moved").out == "The report is moved/report.html\n"
    assert Path("moved/report.html").read_bytes() == first


def test_one_of_several_ranks_makes_it(tmp_path):
    done = mpirun(2, *COMMAND, *SHORT, cwd=tmp_path)
    assert (done.returncode, done.stdout.count("The report is")) == (0, 1), done.stderr
    assert "on 2 ranks" in (tmp_path / "out/report.html").read_text("utf-8")


def test_new_results_never_keep_the_old_report(pdaf):
    pdaf(*SHORT)
    assert "report" not in pdaf(*SHORT, "--overwrite", set=["output.report=false"]).out
    assert not Path("out/report.html").exists()


def test_a_failing_report_costs_no_results(pdaf, monkeypatch):
    def fail(*_):
        raise MemoryError("none left")

    monkeypatch.setattr("pdaf_py.output.report.run_page.run_page", fail)
    told = pdaf(*SHORT).out
    assert "none left" in told
    assert "pdaf-py report out" in told
    assert results.summary("out")["cycles"] == 3


def test_a_page_of_the_users_own_is_never_replaced(pdaf):
    Path("out").mkdir()
    Path("out/report.html").write_text("mine")
    assert "report.html was not made by pdaf-py" in pdaf(*SHORT, "--overwrite").out
    assert "Move it away" in pdaf("report", "out", status=2).err
    assert Path("out/report.html").read_text() == "mine"


def test_a_folder_without_results_is_refused(pdaf):
    assert "nowhere is not a folder" in pdaf("report", "nowhere", status=2).err
    assert "no summary.json or study.json" in pdaf("report", ".", status=2).err


def cut(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2 - 1])


def changed(**keys):
    return lambda path: path.write_text(json.dumps(json.loads(path.read_text()) | keys))


def later(path):
    with netCDF4.Dataset(path, "a") as file:
        file.pdaf_py_format = 2


def emptied(path):
    with netCDF4.Dataset(path, "w") as file:
        file.pdaf_py_format = 1


@pytest.mark.parametrize(
    ("name", "harm", "told"),
    [
        *((name, cut, "is damaged") for name in ("summary.json", "analysis.nc", "observations.nc")),
        *((name, Path.unlink, "no such file") for name in ("settings.toml", "analysis.nc")),
        *((name, emptied, "is damaged") for name in ("analysis.nc", "observations.nc")),
        ("settings.toml", lambda path: path.write_text("[filter"), "is damaged"),
        ("summary.json", changed(format=2, cycles="any"), "Upgrade pdaf-py"),
        ("summary.json", changed(cycles="many"), "cycles"),
        ("summary.json", changed(cycles=2), "do not fit"),
        ("summary.json", lambda path: path.write_text("[]"), "is damaged"),
        ("analysis.nc", later, "Upgrade pdaf-py"),
        ("study.json", lambda path: path.write_text('[{"format": 2}]'), "Upgrade pdaf-py"),
        ("study.json", lambda path: path.write_text("{}"), "no list of claims"),
    ],
)
def test_damaged_and_later_files_are_refused_by_name(pdaf, basin, name, harm, told):
    folder = basin().folder
    if name == "study.json":
        (folder / "summary.json").unlink()
    harm(folder / name)
    error = pdaf("report", folder, status=2).err
    assert name in error
    assert told in error
    assert not (folder / "report.html").exists()
