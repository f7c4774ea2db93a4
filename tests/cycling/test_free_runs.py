"""Runs without a filter, of a model whose level is the integral of its drivers."""

import json
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import results
import tank
from attempts import TANK, attempt
from pdaf_py.parallel.comm import Comm


@pytest.fixture
def run(pdaf, toy_model, tmp_path, monkeypatch):
    monkeypatch.setenv("PDAF_PY_CACHE", str(tmp_path / "cache"))

    def once(*changes, out="out", status=0):
        tank.CALLS.clear()
        shown = pdaf("run", TANK, "--out", out, "--overwrite", set=changes, status=status)
        return shown.out + shown.err

    return once


def levels(kind="mean"):
    return results.variables("out/analysis.nc")[f"level_{kind}"][:, 0, 0]


def test_a_free_run_is_one_run_without_noise_and_stores_each_field_once(run):
    shown = run("model.spread=5")
    assert len(tank.CALLS) == 4 and "one free run" in shown and "RMS" not in shown
    assert_allclose(levels(), [1, 2, 3, 4])
    stored = [name for name in results.variables("out/analysis.nc") if "_" in name]
    assert stored == ["level_mean", "vapour_mean"]
    summary = results.summary("out")
    assert (summary["forward_runs_per_cycle"], summary["members"]) == (1, 1)
    assert not (summary["observations"] or summary["warnings"] or summary["spread"])


@pytest.mark.parametrize(("changes", "expected"), [([], [1, 3]), (["snapshots=20min"], [0.5, 2.5])])
def test_it_is_verified_against_files(run, changes, expected):
    rows = [("2000-01-01T00:30", 10, 10, 1), ("2000-01-01T02:30", 200, 30, 3), ("", 0, 0, 1)]
    results.write_table("gauge.csv", "time,lon,lat,value", rows)
    gauge = "observations.gauge={files=['gauge.csv'], quantity='level', assimilate=false}"
    assert "RMS error" in run(gauge, "start=2000-01-01", *changes)
    stored = results.variables("out/observations.nc")
    for name in ("forecast_mean", "free"):
        assert_allclose(stored[name][:2], expected)
    entry = results.summary("out")["observations"]["gauge"]
    assert (entry["used"], entry["assimilated"]) == (2, 0)
    assert entry["bias"]["free"] == pytest.approx(2 - np.mean(expected))


def test_an_ensemble_runs_free_without_observations(run):
    run("ensemble.members=30", "model.spread=2", "output.fields=['level']")
    assert len(tank.CALLS) == 4 * 31
    assert results.summary("out")["spread"]["level"]["forecast"] == pytest.approx(2, rel=0.15)


def test_a_spin_up_without_a_climatology_leads_into_the_run_and_is_cached(run):
    run("spin_up.length=146.5h", "model.spread=5", out="first")
    assert [call[1] / 3600 for call in tank.CALLS] == [0.5, *[2] * 73, 1, 1, 1, 1]
    assert tank.CHECKED[-1] == (
        datetime(1999, 12, 25, 21, 30), datetime(2000, 1, 1), datetime(2000, 1, 1, 4),
    )  # fmt: skip
    assert "spin-up is from" in run("spin_up.length=146.5h", "model.spread=5")
    assert len(tank.CALLS) == 5
    assert_allclose(levels(), 146.5 + np.arange(1, 5))
    assert results.differences(results.bits("first"), results.bits("out")) == []
    run("spin_up.length=146.5h", "model.spread=5", "ensemble.members=2")
    assert_allclose([levels(), levels("free")], [146.5 + np.arange(1, 5)] * 2)


def test_it_stops_and_goes_on_in_its_spin_up_and_its_cycles(run, monkeypatch):
    changes = ["spin_up.length=3h", "model.leak=0.1", "cycles=2"]
    run(*changes)
    monkeypatch.setenv("PDAF_PY_CACHE", "other")
    places = []
    while attempt(Comm(), TANK, "pieces", changes, "1e-6"):
        places.append(json.loads(Path("pieces/checkpoint/checkpoint.json").read_text()))
    assert places[0]["spinning_up"] and places[-1]["cycle"] == 1
    assert results.differences(results.bits("pieces"), results.bits("out")) == []


def test_it_can_be_checked_and_submitted(pdaf, toy_model):
    shown = pdaf("check", TANK, set=["spin_up.length=1d"]).out
    assert "notice: the tap gives 1." in shown and "Its last state takes" in shown
    assert "#SBATCH" in pdaf("job", TANK).out


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (["filter.method=etkf", "ensemble.members=3"], "observations is missing"),
        (["observations.a={quantity='level', error_std=1}"], "has no truth to observe"),
        (["truth.inflow=2"], "truth has no effect without observations"),
        (["output.fields=['level_spread']"], "does not make"),
        (["spin_up={length='1d', climatology='1d'}"], "spin_up.every is missing"),
        (["snapshots=10min"], "snapshots has no effect"),
    ],
)
def test_what_it_cannot_do_is_refused(run, changes, message):
    assert message in run(*changes, status=2)
