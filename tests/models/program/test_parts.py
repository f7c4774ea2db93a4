"""Processes, placeholders, and the door to restart files."""

import shutil
import subprocess
import sys
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from netCDF4 import Dataset

import results
import smoke
from pdaf_models.program import process
from pdaf_models.program.placeholders import fill, names_in
from pdaf_py import InputError, Restarts

PARENT = """
import pathlib, runpy, sys, time
log = pathlib.Path("log")
kept = runpy.run_path(sys.argv[1])["Process"](["sh", "-c", sys.argv[2]], log.parent, log, None, {})
while not log.read_text():
    time.sleep(0.01)
print(log.read_text(), end="", flush=True)
time.sleep(60)
"""


def test_no_process_outlives_a_killed_parent_even_if_it_ignores_sigterm(tmp_path, ended):
    words = [sys.executable, "-SE", "-c", PARENT, process.__file__]
    script = "trap '' TERM; sleep 60 & echo $$ $!; wait"
    with subprocess.Popen([*words, script], cwd=tmp_path, stdout=subprocess.PIPE) as parent:
        pids = parent.stdout.readline().decode().split()
        assert len(pids) == 2 and not any(map(ended, pids))
        parent.kill()
    assert all(ended(pid, 30) for pid in pids)


@given(st.text("{}:$%0abd. \n"), st.text("{}a$\\'"))
def test_a_text_is_refused_or_filled_once(text, value):
    values = {"a": value, "b": 7, "d": datetime(1, 2, 3)}
    assert fill("{a}{{a}}${a}{d:%Y%%Y}{b:02d}", values) == value + "{a}${a}0001%Y07"
    try:
        used = names_in(text, values, "command")
    except InputError:
        return
    assert used or "{{" in text or fill(text, values) == text
    fill(text, {name: values[name] for name in used})


@pytest.mark.parametrize(
    ("units", "calendar", "right", "wrong"),
    [
        ("days since 2000-02-29", "360_day", 1, 2),
        ("hours since 1900-01-01", "noleap", 24, 23),
        ("minutes", "", 1440, 1439),
        ("", "", 72, 0),
    ],
)
def test_a_clock_must_move_by_the_forecast(tmp_path, units, calendar, right, wrong):
    paths = [tmp_path / f"{value}.nc" for value in (0, right, wrong)]
    for path in paths:
        smoke.write_restart(path, smoke.X)
        with Dataset(path, "r+") as file:
            file["time"].setncatts({"units": units, "calendar": calendar})
            file["time"][...] = int(path.stem)
    restarts = Restarts(paths[:1], ["smoke"], clock=None if units else "time")
    first, *later = (restarts.open(path).clock for path in paths)
    assert [own.follows(first, 86400, datetime(2020, 1, 2)) for own in later] == [True, False]


@pytest.mark.filterwarnings("ignore:.*(_FillValue not used|invalid value encountered in cast)")
def test_a_packed_roms_file_takes_a_state_and_keeps_all_else(data, tmp_path):
    paths = sorted(data.glob("model_output/Nordic_subset_day*.nc"))
    restarts, copy = Restarts(paths[:1], ["temp", "u"]), tmp_path / "copy.nc"
    assert restarts.time == datetime(2016, 2, 2, 12)
    restart = restarts.open(shutil.copyfile(paths[1], copy))
    assert restart.clock.follows(restarts.open(paths[0]).clock, 86400, datetime(2000, 1, 1))
    state, before = restart.read(), results.variables(copy)
    sea = np.broadcast_to(before["mask_rho"] > 0.5, state["temp"].shape)
    assert np.array_equal(np.isfinite(state["temp"]), sea)
    state["temp"][-1] = 0.5 * (state["temp"][-1] + np.nanmean(state["temp"]))
    assert restart.write(state) == 0
    after = results.variables(copy)
    np.testing.assert_allclose(after["temp"][0][sea], state["temp"][sea], atol=1e-3)
    same = {name for name in before if before[name].tobytes() == after[name].tobytes()}
    assert set(before) - same == {"temp"}
