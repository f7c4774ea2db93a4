"""What `pdaf-py analyse` tells a newcomer to add works, and a doubtful result is not silent."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import results
from model_files import EAST, NORTH, stored, write
from pdaf_py.output.report import write_report

MEMBERS = np.multiply.outer([-0.1, 0, 0.1], np.ones((2, 2)))
PLACES = {"lon": ("lon", [0.0, 1.0], EAST), "lat": ("lat", [0.0, 1.0], NORTH)}


@pytest.fixture
def analyse(pdaf):
    def run(*options, table=None, status=0, **variables):
        """Each variable is given by its attributes, and has a mean of 0 and a spread of 0.1."""
        variables = variables or {"ssh": {"units": "m"}}
        write(
            "in.nc", **PLACES, **{n: ("member lat lon", MEMBERS, a) for n, a in variables.items()}
        )
        if table:
            Path("obs.csv").write_text(table)
        given = "--variable", ",".join(variables), "--obs=obs.csv", "--radius=500km", "--out=out"
        done = pdaf("analyse", "in.nc", *given, "--overwrite", *options, status=status)
        return " ".join((done.out + done.err).split())

    return run


def seen(column):
    return results.variables("out/observations.nc")[column]


def test_another_zero_level_is_warned_of_and_its_removal_is_reported(analyse):
    table = "time,lon,lat,value,error_std\n" + "".join(
        f"2020-01-01T00:00:{i:02},0.5,0.5,{0.5 + 0.1 * (-1) ** i},0.05\n" for i in range(60)
    )
    assert re.search("lies 0.5 above the members .* add --remove-offset", analyse(table=table))
    assert "warning" not in analyse("--error-std=1")
    assert "warning" not in analyse("--remove-offset", "--withhold=10s/3")
    page = write_report(Path("out")).read_text("utf-8")
    assert "of 60<" in page and re.search(r"Offset removed</dt><dd>0\.500", page)


def test_missing_errors_are_asked_for_as_an_option_that_may_go_by_variable(analyse):
    table = "lon,lat,quantity,value\n0.5,0.5,sst,0.1\n0.5,0.5,ssh,0.1\n"
    assert "--error-std X" in analyse(table=table, status=2, sst={}, ssh={})
    assert "one number for all" in analyse("--error-std=1", "--error-std=ssh=1", status=2)
    analyse("--error-std=ssh=0.05", "--error-std=sst=0.5", sst={}, ssh={})
    assert_allclose(seen("error_std"), [0.5, 0.05])


@pytest.mark.parametrize(
    ("table", "status", "values"),
    [
        ("lon,lat,quantity,value\n0.5,0.5,ssh,0.1\n0.5,0.5,tos,0.2\n", 0, [0.1, 0.2]),
        ("lon,lat,quantity,value,units\n0.5,0.5,ssh,0.1,kg\n", 2, [0.1]),
    ],
)
def test_the_setting_that_a_message_gives_can_be_pasted(analyse, table, status, values):
    fields = {"ssh": {"units": "m"}, "sst": {}}
    told = analyse("--error-std=1", table=table, status=status, **fields)
    analyse("--error-std=1", *shlex.split(re.search(r"add (--set \S+)\.", told)[1]), **fields)
    assert results.summary("out")["observations"]["assimilated"]["used"] == len(values)
    assert_allclose(seen("value"), values)


def test_hints_reach_the_table_and_pass_over_the_other_sets_netcdf_file(analyse):
    track = {name: ("time", [0.5], own) for name, (_, _, own) in PLACES.items()}
    time = "time", [0.0], {"units": "days since 1950-01-01"}
    write("track.nc", **track, time=time, adt=("time", [0.2], {"units": "m"}))
    hints = "--columns=lon,lat,value", "--decimal=.", "--error-std=1", "--verify=track.nc"
    analyse(*hints, table="0;0;1.250\n")
    assert_allclose(seen("value"), [1.25, 0.2])


def test_wrfs_perturbation_is_not_taken_for_a_temperature(analyse):
    table = "lon,lat,quantity,value,error_std\n0.5,0.5,airTemperature,275,1\n"
    wrf = {"units": "K", "description": "perturbation potential temperature theta-t0"}
    assert "none of ['T']" in analyse(table=table, status=2, T=wrf)


def test_a_checksum_that_the_analysis_outdates_is_told(analyse):
    table = "lon,lat,value,error_std\n0.5,0.5,0.1,1\n"
    assert "`checksum` will be out of date" in analyse(table=table, Temp={"checksum": "9C3F"})


def test_darts_unit_circle_closes(pdaf):
    ring = "location", np.arange(10) / 10, {"short_name": "loc1d"}
    write("in.nc", location=ring, state=("member location", np.outer([-1, 0, 1], np.ones(10))))
    results.write_table("obs.csv", "x,value,error_std", [(0.95, 1, 1)])
    options = "--obs=obs.csv", "--radius=0.1", "--taper=boxcar", "--out=out"
    pdaf("analyse", "in.nc", "--variable=state", *options)
    mean = stored("out/members/in.nc")["state"].mean(axis=0)
    assert_allclose(mean, [0.5, *[0] * 8, 0.5], atol=1e-12)


def test_identical_members_come_back_with_a_warning_and_the_results_serve_as_input(pdaf):
    write("in.nc", **PLACES, ssh=("member lat lon", np.full((3, 2, 2), 0.1)))
    results.write_table("obs.csv", "lon,lat,value,error_std", [(0.5, 0.5, 1, 1)])
    options = "--variable=ssh", "--radius=500km"
    assert "identical" in pdaf("analyse", "in.nc", *options, "--obs=obs.csv", "--out=first").out
    pdaf("analyse", "first/members/in.nc", *options, "--obs=first/observations.nc", "--out=out")
    assert_allclose(stored("out/members/in.nc")["ssh"], 0.1, rtol=1e-14)
    assert_allclose([seen("value"), seen("forecast_mean")], [[1], [0.1]])
