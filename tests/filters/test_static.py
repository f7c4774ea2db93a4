"""Optimal interpolation, 3D-Var and the hybrid, against the pond's dense matrices."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

import plain
import pond
from dense_pond import PLACES, correlations, from_files, gain
from pond import DIAGNOSIS, STEPPED, WET, dynamics
from results import differences, variables, write_table

TWELVE = "ensemble.members=12"


@pytest.fixture(autouse=True)
def _no_earlier_draws():
    pond.DRAWN.clear()


def climate(count):
    return np.cov(DIAGNOSIS @ (WET[:STEPPED] * pond.DRAWN[:count]).T)


def assert_increments(run, covariance, cycles=slice(None)):
    expected = run.innovations @ gain(covariance, covariance, run.operator, run.errors).T
    found = run.increments[cycles, :STEPPED]
    assert np.abs(found).max() > 0.01
    assert found == pytest.approx(expected[cycles, :STEPPED], abs=1e-11)


@pytest.mark.parametrize("method", ["3dvar", "enoi"])
@pytest.mark.parametrize("count", [12, 70], ids=["few", "more than values"])
def test_the_gain_is_that_of_the_scaled_climate(run_pond, method, count):
    run = run_pond(f"ensemble.members={count}", method=method, climate_scale=0.3)
    assert_increments(run, 0.3 * climate(count))
    assert run.summary["forward_runs_per_cycle"] == 1


def test_3dvar_localizes_the_covariance_itself(run_pond):
    run = run_pond(TWELVE, method="3dvar", radius=30.0)
    assert_increments(run, climate(12) * correlations(30.0))


def test_enoi_localizes_as_the_letkf_does(run_pond):
    run = run_pond(TWELVE, method="enoi", radius=30.0)
    covariance, seen = climate(12), run.operator
    for cell in np.flatnonzero(WET[:STEPPED]):
        weights = plain.weight(plain.distances(PLACES[cell], seen @ PLACES), "gaspari_cohn", 30.0)
        near = weights > 0
        own = gain(covariance, covariance, seen[near], run.errors[near][:, near] / weights[near])
        assert run.increments[:, cell] == pytest.approx(run.innovations[:, near] @ own[cell])


def test_the_hybrid_has_the_mean_of_the_mixed_covariance_and_the_spread_of_the_letkf(run_pond):
    changes = "ensemble.members=4", "cycles=1", "model.noise=0.0"
    keys = {"radius": 30.0, "inflation": 1.1}
    run = run_pond(
        *changes, method="hybrid", climate_share=0.25, climate_scale=2.0, climate_members=12, **keys
    )
    members = DIAGNOSIS @ dynamics() @ np.transpose(pond.DRAWN[:12:3])
    mixed = 0.25 * 2.0 * climate(12) + 0.75 * 1.1**2 * np.cov(members)
    assert_increments(run, mixed * correlations(30.0))
    assert run.summary["forward_runs_per_cycle"] == 4
    spreads = (run_pond(*changes, method=m, **keys).vectors("spread") for m in ("hybrid", "letkf"))
    assert next(spreads) == pytest.approx(next(spreads))


def test_outer_loops_reach_the_least_cost_of_an_operator_that_is_not_linear(run_pond):
    rows = [("2000-01-01T01:00", x, 0, 0, "heat", 0.45, 0.05) for x in (0, 30)]
    table = write_table("rows.csv", "time,x,y,vertical,quantity,value,error_std", rows)
    changes = TWELVE, *from_files(1, a=table), "observations.a.quantity=log_heat"
    once = run_pond(*changes, method="3dvar")
    root = np.linalg.svd(climate(12))
    root = root.U[:, :11] * np.sqrt(root.S[:11])

    def cost(control):
        seen = (once.forecast[0] + root @ control)[[0, 3]]
        return control @ control + np.sum((9 * np.log(0.45 / np.maximum(seen, 1e-9))) ** 2)

    best = root @ minimize(cost, np.zeros(11), tol=1e-10).x
    looped = run_pond(*changes, method="3dvar", outer_loops=30)
    assert looped.increments[0] == pytest.approx(best, abs=1e-4)
    assert np.abs(once.increments[0] - best).max() > 0.05


def test_the_scale_tunes_itself_upward_when_it_is_far_too_small(run_pond):
    keys = {"method": "enoi", "climate_scale": 0.02, "tune": ["climate_scale"]}
    run = run_pond(TWELVE, "cycles=60", **keys)
    assert run.summary["tuned"]["climate_scale"] > 0.03
    assert run.summary["forward_runs_per_cycle"] == 3


def test_enoi_keeps_to_its_region(run_pond):
    run = run_pond(TWELVE, method="enoi", region={"lon": [0, 12]})
    assert not run.increments[:, PLACES[:, 0] > 12].any() and run.increments.any()
    assert differences(run.bits, run_pond(TWELVE, method="enoi").bits)


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ('method="3dvar", climate_scale=0', "filter.climate_scale must be above 0"),
        ('method="3dvar", solver="petsc"', "filter.solver has no effect without"),
        ('method="enoi", outer_loops=2', "filter.outer_loops has no effect on the method enoi"),
        ('method="hybrid", radius=9, climate_members=5', "the 12 members are among them"),
        ('method="hybrid", radius=9, climate_share=2', "filter.climate_share must be a share"),
    ],
)
def test_bad_settings_are_refused(pdaf, keys, told):
    assert told in pdaf("run", "lorenz96", set=[f"filter={{{keys}}}", TWELVE], status=2).err


def test_the_hybrid_applies_an_operator_to_changes_as_its_slope(pdaf):
    Path("gauge.py").write_text("def shifted(x):\n    return x + 10\n")
    changes = ["filter.method=hybrid", "cycles=3"]
    pdaf("run", "lorenz96", "--out", "x", set=changes)
    changes += ["operators.shifted=gauge.py:shifted", "observations.x.quantity=shifted"]
    pdaf("run", "lorenz96", "--out", "shifted", set=changes)
    plain, shifted = (variables(f"{name}/analysis.nc")["x_mean"] for name in ("x", "shifted"))
    assert shifted == pytest.approx(plain, abs=1e-6)
