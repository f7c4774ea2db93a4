"""Drivers that are split into a slow and a fast part, and truths with drivers of their own."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import results
import tank
from attempts import TANK
from pdaf_py import Driver
from pdaf_py.cycling.slow import Slow

HOURS = np.arange(-100, 200, 0.05)
TWIN = ["ensemble.members=3", "observations.g={quantity='level', error_std=1, sites=[[0, 0]]}"]


def wave(period, hours=HOURS):
    return np.sin(2 * np.pi * hours / period)


def slow_part(values, hours=8, at=HOURS):
    series = Driver("x", lambda times: np.interp((times - tank.EPOCH) / tank.HOUR, at, values))
    return Slow(series, 3600 * hours)


@pytest.mark.parametrize(("period", "kept"), [(40, 1), (16, 1), (8, 0.5), (4, 0), (1, 0)])
def test_the_periods_that_are_kept(period, kept):
    hours = np.arange(0, 100, 0.25)
    times = tank.EPOCH + (60 * hours).astype("timedelta64[m]")
    assert_allclose(slow_part(3 + wave(period))(times), 3 + kept * wave(period, hours), atol=0.02)


def test_the_statistics_of_red_noise_on_a_slow_wave():
    hours, memory = np.arange(-300, 3000, 0.1), np.exp(-0.1 / 0.8)
    kicks = np.random.default_rng(0).standard_normal(len(hours)) * np.sqrt(1 - memory**2)
    series = 50 * wave(900, hours) + 2 * lfilter([1], [1, -memory], kicks)
    std, time = slow_part(series, 96, hours).fast(tank.EPOCH, 2500 * 3600)
    assert std == pytest.approx(2, rel=0.1) and time == pytest.approx(0.8 * 3600, rel=0.2)


def test_the_truth_has_the_whole_driver_and_the_members_their_own_fast_parts(pdaf, toy_model):
    np.savetxt("rain.txt", np.column_stack([HOURS, 9 + 2 * wave(50) + wave(1.3)]))
    changes = [*TWIN, "model.rain_files=['rain.txt']", "drivers.rain.split=8h", "cycles=30"]
    told = pdaf("run", TANK, "--out", "out", set=changes).out
    assert "standard deviation of 0.70" in told
    found, hours = results.variables("out/analysis.nc"), np.arange(1, 31)
    free, truth, spread = (found[f"scores/drivers/rain/{x}"] for x in ("free", "truth", "spread"))
    assert_allclose(free, 9 + 2 * wave(50, hours), atol=0.02)
    assert_allclose(truth - free, wave(1.3, hours), atol=0.03)
    assert np.sqrt(np.mean(spread**2)) == pytest.approx(0.5**0.5, rel=0.3)
    middles = hours - 0.5
    for kind, rain in (("free", 0), ("truth", wave(1.3, middles))):
        expected = np.cumsum(10 + 2 * wave(50, middles) + rain)
        assert_allclose(found[f"level_{kind}"][:, 0, 0], expected, atol=0.2)


def test_centred_offsets_move_no_mean(pdaf, toy_model):
    pdaf(
        "run", TANK, "--out", "out", set=[*TWIN, "drivers.inflow={std=1, time='1h', centred=true}"]
    )
    found = results.variables("out/analysis.nc")
    assert_allclose(found["level_mean"], found["level_free"])
    assert found["level_spread"].all() and (found["level_truth"] != found["level_free"]).all()


def test_a_series_of_offsets_for_the_truth(pdaf, toy_model):
    series = "truth.drivers.inflow={every='2h', offsets=[0, 4]}"
    pdaf("run", TANK, "--out", "out", set=[*TWIN, series])
    assert_allclose(results.variables("out/analysis.nc")["level_truth"][:, 0, 0], [2, 6, 11, 16])


@pytest.mark.parametrize(
    ("keys", "free", "truth"),
    [
        ("model={inflow=5.0}", 16, 17),
        ("truth=true", 4, 8),
        ("truth=true, model={inflow=5.0}", 16, 8),
    ],
)
@pytest.mark.parametrize("faster", ["truth.inflow=2", "truth.drivers.inflow=1"])
def test_spin_ups_with_other_keys(pdaf, toy_model, keys, free, truth, faster):
    changes = [*TWIN, faster, "cycles=1", f"spin_up={{length='3h', {keys}}}"]
    for out in ("run", "cached"):
        pdaf("run", TANK, "--out", out, set=changes)
        found = results.variables(f"{out}/analysis.nc")
        assert (found["level_free"].max(), found["level_truth"].max()) == (free, truth)


def test_an_experiment_may_stand_on_other_keys_without_data(pdaf, toy_model, monkeypatch):
    monkeypatch.delenv("PDAF_PY_DATA", raising=False)
    text = TANK.read_text().replace('"tank"', '"tank"\nrain_files = ["rain.txt"]')
    other = '[without_data]\ndescription = "It is dry."\nmodel = { rain_files = [], inflow = 7.0 }'
    Path("t.toml").write_text(f"{text}\n{other}")
    told = pdaf("check", "t.toml").out
    assert "there is no --data. It is dry." in told and "the tap gives 7" in told
    assert "no file 'rain.txt'" in pdaf("check", "t.toml", "--data", ".", status=2).err
    Path("r.txt").write_text("0 1\n9 1\n")
    assert "the tap gives 1" in pdaf("check", "t.toml", set=["model.rain_files=['r.txt']"]).out


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("drivers.inflow.split=8h", "finds no fast part"),
        ("drivers.inflow.time=8h", "drivers.inflow.std is missing"),
        ("drivers.inflow={std=1, over='1d'}", "over has no effect without `split`"),
        ("spin_up={length='1h', model={cells=[2, 2]}}", "spin_up.model changes the model's grid"),
        ("spin_up={length='1h', model={rain_files=[]}}", "spin_up.model.rain_files cannot be set"),
    ],
)
def test_refusals(pdaf, toy_model, change, message):
    assert message in pdaf("check", TANK, set=[*TWIN, change], status=2).err
