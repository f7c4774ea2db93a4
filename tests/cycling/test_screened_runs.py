"""Screened rows in the results, and the errors that the innovations imply."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import results
from attempts import TANK
from pdaf_py.output.report.run_page import run_page


def test_the_results_have_converted_rows_with_their_units_and_offset(pdaf, toy_model):
    rows = [("2000-01-01T01", 10 * i, 9, "", "level", 300 + i, 10) for i in range(3)]
    rows += [("2000-01-01T01", 0, 9, 400e3, "vapour", 2, 1)]
    results.write_table("rows.csv", "time,lon,lat,vertical,quantity,value,error_std", rows)
    keys = {
        "files": ["rows.csv"],
        "units": {"level": "cm"},
        "vertical_units": "m up",
        "remove_offset": True,
    }
    changes = ["ensemble.members=3", "filter.method=etkf", "start=2000-01-01"]
    pdaf("run", TANK, "--out", "out", set=[f"observations.a={results.inline(keys)}", *changes])
    found = results.variables("out/observations.nc")
    assert found["units"].tolist() == ["m", "m", "m", "kg m-3"]
    assert (found["vertical"][3], found["vertical_units"][3]) == (400, "km up")
    assert_allclose(found["value"], [3, 3.01, 3.02, 2])
    assert_allclose((found["value"] - found["forecast_mean"])[:3].mean(), 0, atol=1e-12)
    assert found["offset"].all()


def test_a_run_with_super_observations_goes_on_with_a_later_file(pdaf, toy_model):
    for name, minutes in (("1.csv", range(0, 61, 5)), ("2.csv", range(65, 121, 5))):
        rows = [(np.datetime64("2000-01-01T00:00") + m, m, 9, "level", m, 1) for m in minutes]
        results.write_table(name, "time,lon,lat,quantity,value,error_std", rows)
    keys = "merge={time='25min'}, withhold={time='5min', every=4}"
    usual = ["start=2000-01-01", "interval=1h"]
    for out, files, cycles in (("a", "1.csv", 1), ("a", "?.csv", 2), ("b", "?.csv", 2)):
        changes = [f"observations.a={{files=['{files}'], {keys}}}", f"cycles={cycles}"]
        pdaf("run", TANK, "--out", out, "--resume", set=usual + changes)
    assert not results.differences(results.bits("a"), results.bits("b"))
    entry = results.summary("a")["observations"]["a"]
    assert entry["read"] == entry["used"] + sum(entry["rejected"].values()) == 25
    assert entry["rejected"].keys() == {"merged", "withheld"}


@pytest.mark.parametrize("stated", [1.0, 2.5])
def test_the_implied_error_is_near_the_true_one_whatever_is_stated(pdaf, stated):
    """The rows of a twin, whose error is 1, are assimilated anew with the stated one."""
    usual = ["cycles=60", "burn_in=20", "start=2000-01-01"]
    pdaf("run", "lorenz96", "--out", "twin", set=[*usual, "ensemble.members=2"])
    own = f"observations.x={{files=['twin/observations.nc'], error_std={stated}}}"
    pdaf("run", "lorenz96", "--out", "out", set=[*usual, own])
    found = results.summary("out")["observations"]["x"]["desroziers"]
    assert found["assumed_error"] == stated
    assert 0.9 < found["observation_error"] < 1.2

    rows = results.variables("out/observations.nc")
    value, forecast, analysis = (
        rows[name][rows["cycle"] > 20] for name in ("value", "forecast_mean", "analysis_mean")
    )
    expected = np.sqrt(
        np.mean((value - forecast) * [value - analysis, analysis - forecast], axis=1)
    )
    assert_allclose([found["observation_error"], found["forecast_error"]], expected)
    page = run_page(Path("out"))
    assert f">{expected[0]:#.3g}<" in page
    assert ("times smaller than assumed" in page) == (stated > 1)
