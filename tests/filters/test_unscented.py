"""The unscented filters against the Kalman filter, and against the equations as Kim prints them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pond
import results
from attempts import POND, TANK
from dense_pond import PLACES
from pond import DIAGNOSIS, STEPPED, WET, dynamics

NOISE = {"initial_covariance": 0.3, "model_covariance": 0.09}
WEST = {"lon": [0, 20]}
IN_WEST = (PLACES[:STEPPED, 0] <= 20) & WET[:STEPPED]
Q = 0.09 * np.diag(WET[:STEPPED])


def kalman_gain(covariance, run):
    seen = run.operator @ DIAGNOSIS
    return covariance @ seen.T @ np.linalg.inv(seen @ covariance @ seen.T + run.errors), seen


def local_gains(run, inside, cycles, first=0.3):
    """(4.25) to (4.39) for a linear model: the covariance is 0 outside the region."""
    keep = np.diag(inside * 1.0)
    covariance = first * keep
    for _ in range(cycles):
        covariance = keep @ (dynamics() @ covariance @ dynamics().T + Q) @ keep
        gain, seen = kalman_gain(covariance, run)
        covariance = covariance - gain @ seen @ covariance
        yield gain


@pytest.mark.parametrize("keys", [{}, {"spread": 0.01}, {"spread": 40.0, "beta": 1.0}])
def test_on_a_linear_model_it_is_the_kalman_filter(run_pond, keys):
    exact, found = run_pond(method="kalman", **NOISE), run_pond(method="ukf", **NOISE, **keys)
    assert_allclose(found.analysis, exact.analysis, atol=1e-11)
    assert_allclose(found.maps["heat_spread"], exact.maps["heat_spread"], atol=1e-11)
    for name in ("forecast_spread", "analysis_spread", "analysis_mean"):
        assert_allclose(found.rows[name], exact.rows[name], atol=1e-11)
    assert found.summary["forward_runs_per_cycle"] == 2 * WET[:STEPPED].sum() + 1


def test_a_singular_covariance_and_rows_at_their_own_times(pdaf):
    for method in ("kalman", "ukf"):
        pdaf("run", "vehicle", "--out", method, set=[f"filter.method={method}", "cycles=20"])
    pdaf("run", "vehicle", "--out", "paused", set=["filter.method=ukf", "cycles=20", "snapshots=1"])
    exact, *others = (results.variables(f"{x}/analysis.nc") for x in ("kalman", "ukf", "paused"))
    for found in others:
        assert_allclose(found["x_mean"], exact["x_mean"], rtol=1e-9)
        assert_allclose(found["x_spread"], exact["x_spread"], rtol=1e-7)


def test_the_localized_filter_over_the_whole_domain_is_the_ukf(run_pond):
    whole = run_pond(method="ukf", **NOISE)
    local = run_pond(method="lukf", region={"lon": [-1, 50]}, **NOISE)
    assert results.differences(whole.bits, local.bits) == []


def test_the_localized_filter_has_the_gain_of_its_region_alone(run_pond):
    run = run_pond(method="lukf", region=WEST, **NOISE)
    gains = local_gains(run, IN_WEST, 5)
    expected = [gain @ d for gain, d in zip(gains, run.innovations, strict=True)]
    assert_allclose(run.increments[:, :STEPPED], expected, atol=1e-11)
    known = np.sqrt(np.nanmean(run.maps["heat_spread"] ** 2, axis=(1, 2, 3)))
    assert run.summary["spread"]["heat"]["analysis"] == pytest.approx(known.mean())
    assert not run.increments[:, PLACES[:, 0] > 20].any()
    assert run.summary["forward_runs_per_cycle"] == 2 * IN_WEST.sum() + 1


def test_sigma_points_in_small_batches_give_the_same_bits(run_pond, monkeypatch):
    whole = run_pond("cycles=2", method="ukf", **NOISE)
    monkeypatch.setattr("pdaf_py.filters.unscented.transform.BATCH_BYTES", 3000)
    assert results.differences(whole.bits, run_pond("cycles=2", method="ukf", **NOISE).bits) == []


@pytest.mark.parametrize("kind", ["open-loop", "closed-loop"])
def test_a_complement_has_the_gain_of_its_steady_covariance(run_pond, kind):
    """In the closed loop, the errors evolve under the localized filter's gain."""
    keys = {"complement": kind, "samples": 250, "sampling_cycles": 24, "region": WEST}
    run = run_pond("model.batched=true", "cycles=4", method="lukf", **NOISE, **keys)
    expected = {}
    for name in ("open-loop", "closed-loop"):
        steady = Q
        for gain in local_gains(run, IN_WEST, 60):
            gain, seen = gain * (name == "closed-loop"), run.operator @ DIAGNOSIS
            left = np.eye(STEPPED) - gain @ seen
            steady = dynamics() @ (left @ steady @ left.T + gain @ run.errors @ gain.T)
            steady = steady @ dynamics().T + Q
        expected[name] = (run.innovations @ kalman_gain(steady, run)[0].T)[:, ~IN_WEST]
    found = run.increments[:, :STEPPED][:, ~IN_WEST]
    misses = {name: np.linalg.norm(found - own) for name, own in expected.items()}
    assert misses[kind] == min(misses.values()) < 0.25 * np.linalg.norm(expected[kind])
    inside = next(local_gains(run, IN_WEST, 1)) @ run.innovations[0]
    assert_allclose(run.increments[0, :STEPPED][IN_WEST], inside[IN_WEST], atol=1e-11)
    assert run.summary["forward_runs_per_cycle"] == 2 * IN_WEST.sum() + 1


@pytest.mark.parametrize(("steps", "noise"), [(1, 0.09), (7, 0.09 * (1 + 0.8**4))])
def test_a_frozen_covariance_moves_only_for_a_while_after_each_analysis(pdaf, steps, noise):
    """(6.19) and (6.21), with data in every second cycle, and five steps in a cycle."""
    rows = [(f"2000-01-01T00:00:{t}", 0, 1, "z", 1.0, 0.5) for t in (10, 20, 30)]
    results.write_table("z.csv", "time,x,vertical,quantity,value,error_std", rows)
    changes = ["truth={}", "observations={z={files=['z.csv']}}", "start=2000-01-01", "interval=5"]
    changes += ["model.matrix=[[0.8]]", "filter.method=ukf", "cycles=6"]
    changes += [f"filter.frozen_after={steps}"]
    pdaf("run", "scalar", "--out", "out", set=changes)
    mean, variance, expected = 2.0, 1.0, []
    for _ in rows:
        mean, variance = 0.8**10 * mean, 0.8 ** (2 * steps) * variance + noise
        gain = 1.02 * variance / (1.02**2 * variance + 0.25)
        mean, variance = mean + gain * (1 - 1.02 * mean), (1 - 1.02 * gain) * variance
        expected.append((mean, variance**0.5))
    found = results.variables("out/analysis.nc")
    assert_allclose(np.hstack([found["x_mean"], found["x_spread"]])[1::2, :, 0], expected)


def test_a_nonlinear_observation_follows_the_printed_weights(pdaf, toy_model):
    """(6.6) to (6.15), for the square of one value."""
    spread, beta, variance, error = 1.5, 2.0, 0.4, 3e-8
    keys = {"method": "ukf", "initial_covariance": variance, "spread": spread, "beta": beta}
    seen = f"observations.v={{quantity='vapour', error_std={error}, sites=[[0, 0, 100]]}}"
    changes = ["model.cells=[1,1]", "truth.inflow=1.3", "cycles=1", seen]
    pdaf("run", TANK, "--out", "out", set=[*changes, f"filter={results.inline(keys)}"])
    points = 1 + np.sqrt(spread * variance) * np.array([0, 1, -1])
    of_mean = np.array([1 - 1 / spread, 0.5 / spread, 0.5 / spread])
    of_covariance = of_mean + np.array([1 - spread + beta, 0, 0])
    outputs = 1e-7 * (1 + points**2)
    departures = outputs - of_mean @ outputs
    total = of_covariance @ departures**2 + error**2
    gain = of_covariance @ ((points - 1) * departures) / total
    innovation = results.variables("out/observations.nc")["value"] - of_mean @ outputs
    found = results.variables("out/analysis.nc")
    assert_allclose(found["level_mean"].ravel(), 1 + gain * innovation)
    assert_allclose(found["level_spread"].ravel() ** 2, variance - gain**2 * total)


@pytest.mark.parametrize("diagonal", [True, False])
def test_the_noise_of_a_driver_is_found_by_monte_carlo(pdaf, toy_model, diagonal):
    """An hour of a tap with an error of 0.5 is an error of 0.5 in every cell at once."""
    keys = {"method": "ukf", "model_covariance": "drivers", "initial_covariance": 0.0}
    keys |= {"samples": 400, "sampling_cycles": 1, "diagonal": diagonal}
    changes = ["model.cells=[2,1]", "model.batched=true", "drivers.inflow.std=0.5", "cycles=1"]
    changes += ["observations.g={quantity='level', error_std=0.1, sites=[[0, 0]]}"]
    pdaf("run", TANK, "--out", "out", set=[*changes, f"filter={results.inline(keys)}"])
    found = results.variables("out/analysis.nc")
    assert_allclose(found["level_forecast_spread"], 0.5, rtol=0.15)
    here, there = (found["level_mean"] - found["level_forecast"]).ravel()
    assert here and there == pytest.approx(0 if diagonal else here)


@pytest.mark.parametrize(
    "keys", ["{method='ukf', initial_covariance=99.0}", "{method='enodkf', span=1.0}"]
)
def test_a_logarithm_that_some_runs_lack_is_passed_over(pdaf, keys):
    changes = [f"filter={keys}", "model.noise=99.0", "truth.noise=0.0", "cycles=1"]
    changes += ["observations.output.quantity=log_z", *["ensemble.members=9"] * ("enodkf" in keys)]
    assert "had no logarithm" in pdaf("run", "scalar", "--out", "out", set=changes).out
    assert_allclose(results.variables("out/analysis.nc")["x_mean"], 2 * 0.99)


def test_keys_of_another_filters_sampling_are_dropped(pdaf):
    changes = ["filter.method=ukf", "filter.model_covariance=0.1"]
    assert "filter.samples is dropped" in pdaf("check", "vehicle-adaptive", set=changes).out


def test_variances_by_field(run_pond):
    by_field = run_pond("cycles=1", method="ukf", model_covariance={"heat": 0.2, "flow": 0.1})
    listed = [0.2] * 2 * pond.CELLS + [0.1] * pond.CELLS
    exact = run_pond(
        "cycles=1", method="kalman", model_covariance=listed, initial_covariance=listed
    )
    assert_allclose(by_field.analysis, exact.analysis, atol=1e-11)


def test_a_large_state_is_sent_to_the_localized_form(pdaf):
    changes = ["model.size=2001", "filter.method=ukf", "filter.model_covariance=0.1"]
    message = pdaf("check", "lorenz96", set=changes, status=2).err
    assert "4,003 sigma points" in message and "'lukf', with a filter.region" in message
    local = [*changes, "filter.method=lukf", "filter.region.lon=[1995, 5]"]
    pdaf("run", "lorenz96", "--out", "out", set=[*local, "cycles=1"])
    assert results.summary("out")["forward_runs_per_cycle"] == 2 * 12 + 1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"method": "ukf"}, "filter.initial_covariance is missing"),
        ({"method": "ukf", "model_covariance": "driver"}, 'Give "drivers"'),
        ({"method": "ukf", "model_covariance": {"total": 1}}, "has 'total', which it cannot take"),
        ({"method": "ukf", "samples": 5} | NOISE, "filter.samples has no effect"),
        ({"method": "ukf", "sampling_cycles": 5} | NOISE, "filter.sampling_cycles has no effect"),
        ({"method": "ukf", "spread": 100.0} | NOISE, "Keep it to beta times"),
        ({"method": "ukf", "frozen_after": "soon"} | NOISE, "filter.frozen_after is 'soon'"),
        ({"method": "ukf", "region": WEST} | NOISE, "filter.region has no effect on the method"),
        ({"method": "lukf"} | NOISE, "filter.region is missing"),
        ({"method": "lukf", "region": WEST | {"edge": 0.5}} | NOISE, "Leave out `edge`"),
        ({"method": "lukf", "region": WEST, "complement": "open"} | NOISE, "'open-loop'"),
    ],
)
def test_refusals(pdaf, toy_model, keys, message):
    assert message in pdaf("check", POND, set=[f"filter={results.inline(keys)}"], status=2).err
