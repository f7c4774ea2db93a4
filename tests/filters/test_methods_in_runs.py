"""The serial and the weighted filters in cycling runs, with the keys that all ensembles take."""

import pytest
from numpy.testing import assert_allclose, assert_array_equal

import results
from attempts import TANK
from dense_pond import PLACES
from pond import STEPPED, WET

MEMBERS = "ensemble.members=6"
METHODS = [
    {"method": "eakf", "radius": 40.0, "adaptive_inflation": "global"},
    {"method": "lnetf", "radius": 40.0, "temper_below": 0.5, "relax_to_prior_spread": 0.5},
    {"method": "pf", "relax_to_prior_perturbations": 0.2},
]


def test_the_global_serial_filter_cycles_as_the_etkf_does_level_by_level(run_pond):
    exact, serial = (
        run_pond(MEMBERS, "cycles=1", method=method, vertical_radius=3.0, inflation=1.1)
        for method in ("etkf", "eakf")
    )
    assert_allclose(serial.analysis, exact.analysis, atol=1e-12)
    assert_allclose(*(run.vectors("spread")[:, :STEPPED] for run in (serial, exact)), atol=1e-12)


@pytest.mark.parametrize("keys", METHODS, ids=lambda keys: keys["method"])
def test_a_tuned_run_changes_its_region_and_nothing_else(run_pond, keys):
    tune = ["inflation", "radius"][: 1 + ("radius" in keys)]
    run = run_pond(MEMBERS, "cycles=3", region={"lon": [10, 30]}, tune=tune, **keys)
    inside = abs(PLACES[:, 0] - 20) <= 10
    assert_array_equal(run.analysis[:, ~inside], run.forecast[:, ~inside])
    assert run.increments[:, inside & WET].all()


@pytest.mark.parametrize(
    "keys",
    [{"method": "eakf", "radius": 1000}, {"method": "lnetf", "radius": 1000}, {"method": "pf"}],
)
def test_a_driver_is_estimated_with_snapshots(pdaf, toy_model, keys):
    changes = [
        f"filter={results.inline(keys)}", "ensemble.members=60", "model.batched=true", "cycles=4",
        "observations.gauge={quantity='level', error_std=0.5, stride=9}", "snapshots=30min",
        "drivers.inflow={std=2, estimate=true}", "truth.drivers.inflow=1.5",
    ]  # fmt: skip
    pdaf("run", TANK, "--out", "out", set=changes)
    # Least squares would have an error of 0.5 / sqrt(1 + 4 + 9 + 16) = 0.09.
    assert results.summary("out")["drivers"]["inflow"]["mean"] == pytest.approx(2.5, abs=0.3)


@pytest.mark.parametrize(
    ("experiment", "keys", "members", "most"),
    [
        ("lorenz63", {"method": "pf"}, 100, 0.55),
        ("lorenz96", {"method": "lnetf", "radius": 8, "rotate": True, "inflation": 1.05}, 40, 0.6),
    ],
)
def test_weighted_members_follow_a_chaotic_model(pdaf, experiment, keys, members, most):
    changes = [f"filter={results.inline(keys)}", f"ensemble.members={members}"]
    pdaf("run", experiment, "--out", "out", set=[*changes, "cycles=100", "burn_in=40"])
    (scores,) = results.summary("out")["rmse"].values()
    assert 0.15 < scores["analysis"] < most
