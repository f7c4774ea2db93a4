"""A run that goes on from a checkpoint stores the bits of one that was never stopped."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import drift
import pond
import results
from attempts import MEMORIES, POND, attempt
from pdaf_py.cycling.checkpoint import keeper
from pdaf_py.output import netcdf
from pdaf_py.parallel.comm import Comm

pytestmark = pytest.mark.usefixtures("pdaf", "toy_model")
SPUN_UP = [
    "model={name='drift'}", "observations={level={quantity='level',error_std=1}}",
    "spin_up={length='3h',climatology='4h',every='1h'}", "ensemble.members=3", "cycles=2",
    "filter={method='etkf'}",
]  # fmt: skip


def step_by_step(experiment, changes, out="pieces"):
    """Returns how many attempts it took."""
    for attempts in range(1, 100):
        if (status := attempt(Comm(), experiment, out, changes, "1e-6")) == 0:
            return attempts
        assert status == 75
    raise AssertionError("the run makes no progress")


def same(first="whole", second="pieces"):
    assert results.differences(results.bits(first), results.bits(second)) == []


@pytest.mark.parametrize("name", MEMORIES)
def test_a_stop_after_every_cycle_changes_no_bit_and_repeats_no_forecast(name):
    pond.CALLS.clear()
    attempt(Comm(), POND, "whole", MEMORIES[name])
    calls = len(pond.CALLS)
    assert step_by_step(POND, MEMORIES[name]) == 6
    assert len(pond.CALLS) == 2 * calls
    same()


def test_trials_that_last_several_cycles_go_on(monkeypatch):
    monkeypatch.setattr("pdaf_py.cycling.tuning._STEPS_A_CYCLE", 1)
    changes = [*MEMORIES["tuned ensemble"], "cycles=9", "output.every=2"]
    attempt(Comm(), POND, "whole", changes)
    step_by_step(POND, changes)
    same()


def test_the_bounds_of_a_growing_direction_go_on():
    changes = ["cycles=4", "filter={method='adaptive',samples=2}"]
    attempt(Comm(), "lorenz63", "whole", changes)
    step_by_step("lorenz63", changes)
    same()


def test_the_counts_behind_the_warnings_go_on(toy_model):
    changes = ["filter.inflation=3", "filter.cap_inflation=false"]
    attempt(Comm(), toy_model, "whole", changes)
    assert any("clipped" in warning for warning in results.summary("whole")["warnings"])
    step_by_step(toy_model, changes)
    same()


def test_a_spin_up_goes_on_from_its_last_leg(monkeypatch):
    monkeypatch.setenv("PDAF_PY_CACHE", "cache of the whole")
    drift.CALLS.clear()
    attempt(Comm(), POND, "whole", SPUN_UP)
    legs = len(drift.CALLS)
    monkeypatch.setenv("PDAF_PY_CACHE", "cache of the pieces")
    assert step_by_step(POND, SPUN_UP) == 8
    assert len(drift.CALLS) == 2 * legs + 5  # each attempt repeats the first leg, for the cache
    same()


def test_a_spin_up_that_is_resumed_before_its_samples_is_cached(pdaf, monkeypatch):
    monkeypatch.setenv("PDAF_PY_CACHE", "cache")
    assert attempt(Comm(), POND, "pieces", SPUN_UP, "1e-6") == 75
    assert "is kept in" in pdaf("run", POND, "--out=pieces", "--resume", set=SPUN_UP).out
    assert "is from" in pdaf("run", POND, "--out=whole", set=SPUN_UP).out
    same()


def test_a_finished_run_is_extended_twice_and_moved_between(monkeypatch):
    monkeypatch.setattr(netcdf, "BUFFER_BYTES", 3000)
    changes = [*MEMORIES["offline"], "output.every=2"]
    attempt(Comm(), POND, "whole", [*changes, "cycles=9", "burn_in=3"])
    attempt(Comm(), POND, "first", [*changes, "cycles=3"])
    Path("first").rename("pieces")
    attempt(Comm(), POND, "pieces", [*changes, "cycles=4"])
    step_by_step(POND, [*changes, "cycles=9", "burn_in=3"])
    same()
    assert sorted(path.suffix for path in Path("pieces/checkpoint").iterdir()) == ["", ".json"]


def test_resuming_a_finished_run_makes_no_forecast_and_keeps_its_seconds():
    attempt(Comm(), POND, "pieces", [])
    shutil.copytree("pieces", "whole")
    pond.CALLS.clear()
    assert attempt(Comm(), POND, "pieces", []) == 0 and not pond.CALLS
    same()
    before, after = (results.summary(out)["seconds"] for out in ("whole", "pieces"))
    assert after["total"] > before["total"]
    assert after["forecast"] == pytest.approx(before["forecast"], abs=2e-6)


@pytest.mark.parametrize(
    ("change", "cycles"),
    [("checkpoint.every=2", [2, 4, 5]), ("checkpoint.interval=1e-6", [0, 1, 2, 3, 4, 5])],
)
def test_the_settings_say_when_checkpoints_are_written(monkeypatch, change, cycles):
    commit, written = keeper.commit, []
    monkeypatch.setattr(keeper, "commit", lambda m, out: (written.append(m.cycle), commit(m, out)))
    attempt(Comm(), POND, "out", [change])
    assert sorted(set(written)) == cycles


@pytest.mark.parametrize("name", ["tuned ensemble", "drifts", "kalman", "online", "elements"])
def test_a_checkpoint_of_format_1_goes_on(name):
    """Each was stopped at cycle 2. Another processor may round differently."""
    shutil.unpack_archive(Path(__file__).with_name("format-1.tar.xz"), ".")
    assert json.loads(Path(name, "checkpoint/checkpoint.json").read_text())["format"] == 1
    attempt(Comm(), POND, "whole", MEMORIES[name])
    assert attempt(Comm(), POND, name, MEMORIES[name]) == 0
    for file in ("analysis.nc", "observations.nc"):
        expected, found = (results.variables(Path(out, file)) for out in ("whole", name))
        assert expected.keys() == found.keys()
        for key, values in expected.items():
            if values.dtype.kind == "f":
                np.testing.assert_allclose(found[key], values, rtol=1e-6, atol=1e-8, err_msg=key)
