"""Offsets on the drivers of a tank, whose level is their integral."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import results
import tank
from attempts import TANK
from pdaf_py.output.report.run_page import run_page

ETKF = ["filter.method=etkf", "ensemble.members=6"]
GAUGE = "observations.gauge={quantity='level', error_std=0.5, stride=9}"
TAP = "drivers.inflow={std=2, estimate=true}"


@pytest.fixture
def run(pdaf, toy_model):
    """Returns the stored series of the driver `inflow`, by kind."""

    def once(*changes):
        tank.CALLS.clear()
        pdaf("run", TANK, "--out", "out", "--overwrite", set=["model.batched=true", *changes])
        stored = results.variables("out/analysis.nc").items()
        return {Path(path).name: values for path, values in stored if "/inflow/" in path}

    return once


def read(driver=0):
    """(forecasts, runs): what the model was given."""
    return np.array([call[2 + driver] for call in tank.CALLS])


@pytest.mark.parametrize("time", [3.0, 0.5])
def test_offsets_have_the_stated_size_and_memory_and_the_free_run_has_none(run, time):
    run("ensemble.members=300", "cycles=10", f"drivers.inflow={{std=2, time='{time}h'}}")
    offsets, free = read()[:, :-1] - 1, read()[:, -1]
    assert (free == 1).all() and abs(offsets.mean()) < 0.2
    assert_allclose(offsets.std(axis=1), 2, rtol=0.15)
    for lag in (1, 3):
        found = np.corrcoef(offsets[lag:].ravel(), offsets[:-lag].ravel())[0, 1]
        assert found == pytest.approx(np.exp(-lag / time), abs=0.06)


def test_without_a_time_they_are_constant_and_bounded_and_the_truth_draws_its_own(run):
    stored = run("ensemble.members=20", GAUGE, "drivers={inflow={std=2}, rain={std=1}}")
    assert (read() == read()[0]).all() and len(set(read()[0])) == 22
    assert read(1).min() == 0 < read(1).max()
    assert_allclose(stored["truth"], read()[:, -2])
    assert_allclose(stored["spread"], read()[:, :20].std(axis=1, ddof=1))


def test_a_filter_leaves_an_offset_alone_unless_it_is_to_estimate_it(run):
    run(*ETKF, GAUGE, "drivers.inflow.std=2")
    assert (read() == read()[0]).all()


@pytest.mark.parametrize(
    "changes",
    [[], ["filter={method='letkf', radius=1000}"], ["filter.rotate=true", "snapshots=30min"]],
    ids=["global", "seen by one column of twelve", "rotated"],
)
def test_the_estimate_of_a_constant_is_that_of_least_squares(run, changes):
    """The level after k hours is k times the inflow, so this is a regression through zero."""
    stored = run(*ETKF, GAUGE, TAP, "truth.drivers.inflow=1.5", "cycles=8", *changes)
    hours, measured = np.arange(1, 9), results.variables("out/observations.nc")["value"]
    prior = stored["forecast_spread"][0] ** -2
    precision = prior + np.cumsum(hours**2) / 0.25
    expected = (prior * stored["forecast"][0] + np.cumsum(hours * measured) / 0.25) / precision
    assert_allclose(stored["mean"], expected)
    assert_allclose(stored["spread"], precision**-0.5)
    assert (stored["truth"] == 2.5).all() and stored["mean"][-1] == pytest.approx(2.5, abs=0.12)
    assert results.summary("out")["drivers"]["inflow"]["mean"] == stored["mean"][-1]


def test_an_estimate_follows_a_wandering_truth_and_is_reported(run):
    wandering = "drivers.inflow={std=2, time='20h', estimate=true}"
    stored = run("filter.method=enkf", "ensemble.members=40", GAUGE, wandering, "cycles=50")
    error = (stored["mean"] - stored["truth"])[5:]
    assert 0.6 < np.sqrt(np.mean(error**2)) / stored["spread"][5:].mean() < 1.5
    # Its variance is 4, and it gains 0.4 in each hour between two observations.
    assert 0.2 < np.mean(error**2) < 0.8
    assert "Uncertain drivers" in run_page(Path("out"))


def test_where_nothing_is_observed_inflation_leaves_the_estimate_alone(run):
    results.write_table("a.csv", "time,lon,lat,value,error_std", [("2000-01-01T01:00", 0, 0, 2, 1)])
    gauge = "observations.gauge={files=['a.csv'], quantity='level'}"
    local = "filter={method='letkf', radius=1000, inflation=1.5, cap_inflation=false}"
    stored = run(*ETKF, local, gauge, TAP, "start=2000-01-01")
    assert stored["spread"][0] < stored["forecast_spread"][0]
    assert_allclose(
        [stored["mean"], stored["spread"]], [[stored[k][0]] * 4 for k in ("mean", "spread")]
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (["drivers.inflow.std=1"], "drivers.inflow has no effect"),
        ([*ETKF, GAUGE, "drivers.inflw.std=1"], "Did you mean 'inflow'?"),
        ([*ETKF, GAUGE, "drivers.inflow={std=1, tiem=3}"], "Did you mean 'time'?"),
        ([*ETKF, GAUGE, "drivers.inflow.std=0"], "drivers.inflow.std is 0"),
        (["ensemble.members=3", TAP], "estimate has no effect on the method none"),
        ([*ETKF, GAUGE, TAP, "observations.gauge.assimilate=false"], "no set is assimilated"),
        ([*ETKF, GAUGE, "truth.drivers.snow=1"], "truth.drivers.snow is not a driver"),
        ([*ETKF, GAUGE, "truth.drivers.rain='much'"], "must be a number to add"),
        ([*ETKF, GAUGE, "truth.drivers.rain.std=1"], "Choose from: every, offsets"),
    ],
)
def test_what_would_have_no_effect_is_refused(pdaf, toy_model, changes, message):
    assert message in pdaf("check", TANK, set=changes, status=2).err
