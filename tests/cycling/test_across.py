"""The smoother, the incremental update, and the inflations that have a memory."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

import pond
import results
from dense_pond import from_files
from pond import DIAGNOSIS, STEPPED, WET, dynamics

WATER = WET[:STEPPED]
SIX = "ensemble.members=6"


def least_squares(run, first, cycles):
    """The first state that best fits its prior and the rows of some cycles, and its covariance."""
    models = [np.linalg.matrix_power(dynamics(), k + 1)[:, WATER] for k in range(cycles)]
    prior = np.linalg.inv(np.linalg.cholesky(np.cov(first[:, WATER].T)))
    errors = run.network["error_std"]
    design = np.vstack([prior, *(run.operator @ DIAGNOSIS @ m / errors[:, None] for m in models)])
    target = np.concatenate([prior @ first[:, WATER].mean(axis=0), *run.observed[:cycles] / errors])
    return np.linalg.lstsq(design, target)[0], np.linalg.inv(design.T @ design)


@pytest.mark.parametrize(
    ("keys", "lag"),
    [
        ({"method": "etkf"}, 5),
        ({"method": "etkf", "rotate": True}, 2),
        ({"method": "letkf", "radius": 1e3, "taper": "boxcar"}, 4),
    ],
)
def test_without_noise_the_smoother_is_direct_least_squares(run_pond, keys, lag):
    pond.DRAWN.clear()
    run = run_pond("ensemble.members=60", "model.noise=0.0", lag=lag, **keys)
    first, smoothed = np.array(pond.DRAWN[:60]), run.vectors("smoothed")
    for cycle in range(1, 6):
        best, covariance = least_squares(run, first, min(5, cycle + lag))
        model = DIAGNOSIS @ np.linalg.matrix_power(dynamics(), cycle)[:, WATER]
        assert smoothed[cycle - 1] == pytest.approx(model @ best, abs=1e-11)
        spread = np.sqrt(np.diag(model @ covariance @ model.T))
        assert run.vectors("smoothed_spread")[cycle - 1] == pytest.approx(spread, abs=1e-11)
    errors = (smoothed - run.vectors("truth"))[:, -pond.CELLS :][:, pond.SEA.ravel()]
    score = np.sqrt(np.mean(errors**2, axis=1)).mean()
    assert run.summary["rmse"]["total"]["smoothed"] == pytest.approx(score)


def test_the_smoother_leaves_the_filter_alone_and_beats_it_on_lorenz96(pdaf):
    changes = ["cycles=120", "burn_in=40", "output.every=2"]
    pdaf("run", "lorenz96", "--out", "filter", set=changes)
    pdaf("run", "lorenz96", "--out", "smoother", set=[*changes, "filter.lag=4"])
    changed = results.differences(results.bits("filter"), results.bits("smoother"))
    assert changed == ["rmse", "analysis.nc:x_smoothed", "analysis.nc:x_smoothed_spread"]
    rmse = results.summary("smoother")["rmse"]["x"]
    assert 0.5 < rmse["smoothed"] / rmse["analysis"] < 0.9


@pytest.mark.parametrize("method", ["etkf", "3dvar"])
def test_the_increment_enters_the_next_forecast_in_equal_parts(run_pond, method):
    run = run_pond(SIX, "cycles=2", "model.noise=0.0", method=method, incremental=3)
    state, part = run.forecast[0, :STEPPED], run.increments[0, :STEPPED] / 3
    for _ in range(3):  # each call of the pond is one step
        state = dynamics() @ (state + part)
    assert run.forecast[1, :STEPPED] == pytest.approx(state, abs=1e-12)
    starts = sorted({start for start, *_ in pond.CALLS})[1:]
    assert starts == [datetime(2000, 1, 1, 1, minute) for minute in (0, 20, 40)]
    assert run.summary["forward_runs_per_cycle"] == (6 if method == "etkf" else 1)


@pytest.mark.parametrize("added", [0.5, {"flow": 0.7}])
def test_additive_inflation_adds_its_variance_and_keeps_the_mean(run_pond, added):
    changes, keys = ("ensemble.members=300", "cycles=1"), {"method": "etkf", "cap_inflation": False}
    plain, inflated = (
        run_pond(*changes, **keys),
        run_pond(*changes, additive_inflation=added, **keys),
    )
    assert inflated.analysis == pytest.approx(plain.analysis, abs=1e-12)
    gained = {
        name: inflated.maps[name] ** 2 - plain.maps[name] ** 2
        for name in ("heat_spread", "flow_spread")
    }
    expected = [0.25**2, 0.1**2] if added == 0.5 else [0, 0.7**2]
    assert [np.nanmean(own) for own in gained.values()] == pytest.approx(expected, rel=0.15)


def test_the_learnt_inflation_takes_miyoshis_step(run_pond):
    changes = SIX, "cycles=2", "truth.noise=3.0"
    run = run_pond(*changes, method="etkf", inflation_step=0.5, cap_inflation=False)
    rows = run.network
    expected = np.sum((rows["forecast_spread"] / rows["error_std"]) ** 2)
    count = len(rows["value"])
    seen = (np.sum((run.innovations[0] / rows["error_std"]) ** 2) - count) / expected
    variance = 2 / count * ((expected + count) / expected) ** 2
    factor = 1 + 0.5**2 / (0.5**2 + variance) * (seen - 1)
    assert factor > 1.2
    assert run.tuned("mean_inflation")[:, 0] == pytest.approx([1, np.sqrt(min(factor, 4))])


def test_the_learnt_inflation_keeps_the_truth_of_a_wrong_model(pdaf):
    changes = ["cycles=250", "burn_in=150", "truth.forcing=9.0", "filter.inflation=1"]
    pdaf("run", "lorenz96", "--out", "none", set=changes)
    pdaf("run", "lorenz96", "--out", "learnt", set=[*changes, "filter.inflation_step=0.05"])
    lost, kept = (results.summary(out)["rmse"]["x"]["analysis"] for out in ("none", "learnt"))
    assert 0.25 < kept < 0.6 and lost > 2


@pytest.mark.parametrize("keys", [{"inflation_step": 1.0}, {"additive_inflation": 1.0}])
def test_the_spread_does_not_grow_where_nothing_is_observed(run_pond, keys):
    rows = [(f"2000-01-01T0{hour}:00", 0, 0, "total", 9, 0.1) for hour in range(1, 6)]
    table = results.write_table(Path("a.csv"), "time,x,y,quantity,value,error_std", rows)
    run = run_pond(SIX, *from_files(5, a=table), method="letkf", radius=12.0, **keys)
    assert not (run.maps["heat_spread"] > run.maps["heat_forecast_spread"] * (1 + 1e-12)).any()


def test_zero_is_off(run_pond):
    zeros = {"lag": 0, "incremental": 0, "additive_inflation": 0.0, "inflation_step": 0.0}
    off, neutral = run_pond(SIX, method="etkf"), run_pond(SIX, method="etkf", **zeros)
    assert results.differences(off.bits, neutral.bits) == []


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        (["filter.lag=-1"], "filter.lag must be 0 or more"),
        (["filter.additive_inflation={y=1}"], "filter.additive_inflation has 'y'"),
        (["filter.inflation_step=0.1", "filter.tune=['inflation']"], "both learn the inflation"),
        (["filter.method=3dvar", "filter.lag=2"], "filter.lag has no effect on the method 3dvar"),
    ],
)
def test_bad_settings_are_refused(pdaf, changes, told):
    assert told in pdaf("run", "lorenz96", set=changes, status=2).err


def test_rows_at_their_own_times_do_not_ask_twice_for_an_increment(pdaf):
    """In a constant state, when the increment enters can make no difference."""
    changes = ["model={name='linear', matrix=[[1.0]], noise=0.0}", "interval=4", "snapshots=2"]
    rows = [(f"2000-01-01T00:00:{second:02}", 0, 1, "x", 1, 0.1) for second in range(1, 16, 4)]
    results.write_table("a.csv", "time,x,vertical,quantity,value,error_std", rows)
    changes += [*from_files(4, a="a.csv"), "burn_in=0"]
    for parts in (0, 2):
        pdaf("run", "lorenz63", "--out", parts, set=[*changes, f"filter.incremental={parts}"])
    whole, gradual = (results.variables(f"{parts}/analysis.nc") for parts in (0, 2))
    for name in ("x_mean", "x_spread"):
        assert gradual[name] == pytest.approx(whole[name])
