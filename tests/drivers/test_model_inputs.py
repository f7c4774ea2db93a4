"""A model's drivers, its input files, and its say about the period."""

import shutil
import tomllib
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import results
import tank
from attempts import TANK
from pdaf_py import Driver, InputError, RunError, Step

pytestmark = pytest.mark.usefixtures("toy_model")
RAIN = "model.rain_files=['rain*.txt']"


@pytest.fixture(autouse=True)
def _rain(pdaf, tmp_path, monkeypatch):
    """It would be negative in the first hour, and then rises by 1 an hour."""
    monkeypatch.setenv("PDAF_PY_CACHE", str(tmp_path / "cache"))
    Path("rain1.txt").write_text("-1 -2\n4 3\n")


@pytest.mark.parametrize("batched", ["false", "true"])
def test_a_model_reads_its_drivers_at_their_times_and_within_their_bounds(pdaf, batched):
    pdaf("run", TANK, "--out", "out", set=[RAIN, "model.inflow=10", f"model.batched={batched}"])
    assert_allclose(
        results.variables("out/analysis.nc")["level_mean"][:, 0, 0], [10, 20.5, 32, 44.5]
    )


def test_a_wrong_driver_is_named():
    drivers = [Driver("wind", lambda times: np.full(times.shape, np.nan))]
    step = Step(datetime(2000, 1, 1), 0.0, None, [None], False, drivers)
    with pytest.raises(RunError, match="Did you mean 'wind'"):
        step.driver("wnid")
    with pytest.raises(RunError, match="'wind' is nan at 2000-01-01T00:01:00Z"):
        step.driver("wind", 60)
    with pytest.raises(InputError, match="`lower` must be less"):
        Driver("wind", 1, lower=2, upper=2)


def test_files_are_found_beside_the_experiment_and_under_data_and_stored_in_full(pdaf):
    for folder in ("beside", "data"):
        Path(folder).mkdir()
    Path("rain1.txt").rename("data/rain1.txt")
    Path("beside/label.txt").touch()
    files = "rain_files = ['rain*.txt']\nlabel = 'label.txt'\nsource = 'Ask the weather office.'"
    Path("beside/a.toml").write_text(TANK.read_text().replace("[model]", f"[model]\n{files}"))
    assert "--data. Ask the weather office." in pdaf("check", "beside/a.toml", status=2).err
    pdaf("run", "beside/a.toml", "--out", "out", "--data", "data")
    stored = tomllib.loads(Path("out/settings.toml").read_text())["model"]
    assert stored["rain_files"] == [str(Path("data/rain1.txt").absolute())]
    assert stored["label"] == str(Path("beside/label.txt").absolute())
    pdaf("run", "out/settings.toml", "--out", "again")
    assert results.differences(results.bits("again"), results.bits("out")) == []
    replaced = ["model.label=out/summary.json"]
    shown = pdaf("run", TANK, "--out", "out", "--overwrite", set=replaced, status=2)
    assert "would replace the input" in shown.err


def test_a_truth_has_its_own_files_and_is_checked_too(pdaf):
    tank.CHECKED.clear()
    twin = ["ensemble.members=2", "observations.a={quantity='level', error_std=1}"]
    changes = [*twin, "truth={rain_files=['rain1.txt'], inflow=0}"]
    assert "truth: the tap gives 0." in pdaf("run", TANK, "--out", "out", set=changes).out
    assert len(tank.CHECKED) == 2
    assert_allclose(results.variables("out/analysis.nc")["level_truth"][-1], 4.5)
    assert "truth.rain_files end" in pdaf("check", TANK, set=[*changes, "cycles=5"], status=2).err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("model.rain_files=rain1.txt", "must be a list of files"),
        ("model.label=['rain1.txt']", "must be the name of a file"),
        ("model.label=rain*", "takes one file, but 'rain*' matches 2"),
        ("model.label=.", "this is a folder"),
        ("model.rain_files=['snow']", "model.rain_files: found no file 'snow'"),
    ],
)
def test_bad_files_are_refused(pdaf, change, message):
    Path("rain2.txt").touch()
    assert message in pdaf("check", TANK, set=[change], status=2).err


def test_a_resumed_run_takes_files_that_moved_or_grew_but_not_another_past(pdaf):
    def resume(*changes, status=0):
        return pdaf("run", TANK, "--out", "out", "--resume", set=changes, status=status)

    resume(RAIN, "cycles=2")
    shutil.copy("rain1.txt", "moved.txt")
    assert "changed" not in resume("model.rain_files=['moved.txt']", "cycles=3").out
    assert "model.rain_files end before" in resume(RAIN, "cycles=6", status=2).err
    Path("moved.txt").write_text("-1 -2\n4 3.1\n9 0\n")
    refused = resume("model.rain_files=['moved.txt']", "cycles=6", status=2)
    assert "give other drivers before 2000-01-01T03:00:00Z" in refused.err
    assert "other settings" in resume("cycles=4", status=2).err
    Path("rain2.txt").write_text("9 0\n")
    assert "but not the drivers" in resume(RAIN, "cycles=6").out
    pdaf("run", TANK, "--out", "whole", set=[RAIN, "cycles=6"])
    assert results.differences(results.bits("whole"), results.bits("out")) == []


def test_the_cache_of_spin_ups_goes_by_what_the_files_hold(pdaf):
    def cached(name):
        changes = [f"model.rain_files=['{name}']", "spin_up.length=3h", "start=2000-01-01T03:00"]
        shown = pdaf("run", TANK, "--overwrite", set=[*changes, "cycles=1"])
        return "spin-up is from" in shown.out

    shutil.copy("rain1.txt", "moved.txt")
    assert not cached("rain1.txt") and cached("moved.txt")
    Path("moved.txt").write_text("-1 -2\n1 0\n4 9\n")  # the first leg has no rain, as before
    assert not cached("moved.txt")
