"""A filter learns from the assimilated rows alone, in whichever cycles they come."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dense_pond as dense
import pond
import results
from dense_pond import MODES

DRIFT = {"markov": True, "bias": 1, "sampling_cycles": 2}
FILTERS = {
    "online": ([], {"length": 35, "mixture": 0.4, "samples": 2, "sampling": "riccati"} | DRIFT),
    "adjoint": ([], {"length": 35, "profile": MODES, "gradient": "adjoint", "error_length": 30}),
    "letkf": (
        ["ensemble.members=4"],
        {"method": "letkf", "radius": 30, "tune": ["inflation", "radius"]} | DRIFT,
    ),
}


def learnt(run):
    return np.hstack([run.forecast, run.analysis, run.tuned("")])


@pytest.mark.parametrize("name", FILTERS)
def test_the_rows_alone_give_what_a_twin_does_and_withheld_ones_change_nothing(run_pond, name):
    changes, keys = FILTERS[name]
    twin = run_pond(*changes, "truth.spiral=true", "observations.heat.assimilate=false", **keys)
    dense.write_rows("used.csv", twin.rows, twin.used)
    alone = run_pond(*changes, *dense.from_files(5, used="used.csv"), **keys)
    assert_allclose(learnt(alone), learnt(twin), atol=1e-12)
    assert np.ptp(twin.tuned(""), axis=0).all()

    dense.write_rows("wild.csv", twin.rows | {"value": twin.rows["value"] + 1e3}, ~twin.used)
    files = dense.from_files(5, wild="wild.csv", used="used.csv")
    both = run_pond(*changes, *files, "observations.wild.assimilate=false", **keys)
    assert both.summary["observations"]["wild"]["used"] == 20
    assert_array_equal(learnt(both), learnt(alone))


def test_the_table_truth_changes_the_truth_and_no_other_run(run_pond):
    changes, keys = ["cycles=2", "ensemble.members=3"], {"method": "none"}
    usual = run_pond(*changes, **keys)
    other = run_pond(*changes, "truth={noise=0.0, spiral=true}", **keys)
    first, second = other.vectors("truth")[:, : pond.STEPPED]
    assert_allclose(second, pond.dynamics(spiral=True) @ first, atol=1e-12)
    for kind in ("mean", "spread", "free"):
        assert_array_equal(other.vectors(kind), usual.vectors(kind))


@pytest.mark.parametrize("name", FILTERS)
def test_cycles_without_observations_change_nothing_and_the_others_still_tune(run_pond, name):
    changes, keys = FILTERS[name]
    twin = run_pond("cycles=6", length=35, profile=MODES)
    dense.write_rows("some.csv", twin.rows, twin.used & (twin.rows["cycle"] % 2 == 0))
    run = run_pond(*changes, *dense.from_files(7, some="some.csv"), **keys)
    assert (np.abs(run.increments).max(axis=1) > 1e-12).tolist() == [False, True] * 3 + [False]
    tuned = run.tuned("radius" if changes else "gain")[:, 0]
    assert np.flatnonzero(np.diff(tuned)).tolist() == [2, 4]
    assert run.summary["warnings"] == []


@pytest.mark.parametrize("gradient", ["central", "adjoint"])
def test_empty_cycles_between_the_observations_are_as_one_longer_forecast(pdaf, gradient):
    values = np.random.default_rng(0).standard_normal(8).cumsum()
    rows = [(f"2000-01-01T00:00:{2 * k + 2:02}", 0, 1, "z", x, 1) for k, x in enumerate(values)]
    results.write_table("z.csv", "time,x,vertical,quantity,value,error_std", rows)
    keys = {"method": "adaptive", "length": 1, "profile": [{"x": [0.5, 0.2], "z": 0.5}]}
    changes = [
        f"filter={results.inline(keys | {'gradient': gradient, 'markov': True})}",
        "observations={z={files=['z.csv']}}",
        "start=2000-01-01",
    ]
    for seconds in (1, 2):
        timing = [f"interval={seconds}", f"cycles={16 // seconds}"]
        pdaf("run", "vehicle", "--out", seconds, set=changes + timing)
    short, long = (results.variables(f"{seconds}/analysis.nc") for seconds in (1, 2))
    for name in ("scores/tuned/gain_1", "scores/tuned/markov", "x_mean"):
        assert np.ptp(long[name]) > 0.05
        assert_allclose(short[name][1::2], long[name], atol=1e-9)
