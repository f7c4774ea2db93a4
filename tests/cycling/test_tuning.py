"""Tuning within the cycle: its gradients, what it costs, and probes that blow up."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import approx_fprime

import dense_pond as dense
import mishap
import plain
import pond
import results
from dense_pond import MODES, PROFILE, TOTAL
from pdaf_py.filters.learning.tuner import Tuner

GIVEN = {"length": 35, "profile": MODES}
LETKF = {"method": "letkf", "radius": 30, "inflation": 1.1}
BOTH = ["inflation", "radius"]
FOUR = "ensemble.members=4"
FORWARD = pond.DIAGNOSIS @ pond.dynamics()


@pytest.fixture
def watch(monkeypatch):
    """For a method of the tuner, the list of what it is given and what it returns."""

    def start(name):
        calls, method = [], getattr(Tuner, name)

        def watched(self, given=None):
            calls.append((given, method(self, given)))
            return calls[-1][1]

        monkeypatch.setattr(Tuner, name, watched)
        return calls

    return start


def cost(run, cycle, forecast):
    return (((run.observed[cycle] - run.operator @ forecast) / run.network["error_std"]) ** 2).sum()


def finite_differences(run, cycle):
    """Of the next cycle's cost, by the Θ of this one."""

    def after(theta):
        tuned, assumed = (
            dense.spread_out(np.outer(x, TOTAL), 35) for x in (PROFILE @ theta, TOTAL)
        )
        gain = dense.balanced(dense.gain(tuned, assumed, run.operator, run.errors))
        analysis = run.forecast[cycle] + gain @ run.innovations[cycle]
        return cost(run, cycle + 1, FORWARD @ analysis[: pond.STEPPED])

    return approx_fprime(run.tuned("gain")[cycle], after, 1e-7)


@pytest.mark.parametrize("gradient", ["central", "adjoint"])
def test_the_gradient_is_that_of_finite_differences(run_pond, watch, gradient):
    steps = watch("descend")
    run = run_pond(gradient=gradient, **GIVEN)
    expected = [finite_differences(run, cycle) for cycle in range(4)]
    assert_allclose([given for given, _ in steps], expected, rtol=1e-4, atol=1e-6)
    assert (np.sign(np.diff(run.tuned("gain")[:2], axis=0)) == -np.sign(expected[0])).all()


def test_the_mean_of_spsas_gradients_over_its_signs_is_that_of_finite_differences(run_pond, watch):
    twin = run_pond("cycles=2", **GIVEN)
    dense.write_rows("rows.csv", twin.rows, twin.used)
    steps = watch("descend")
    for seed in range(4):
        run_pond(*dense.from_files(2, all="rows.csv"), f"seed={seed}", **GIVEN)
    distinct = np.unique(np.round([given for given, _ in steps], 9), axis=0)
    assert len(distinct) == 2
    assert_allclose(distinct.mean(axis=0), finite_differences(twin, 0), rtol=1e-4)


def test_a_probe_of_an_ensemble_costs_what_a_run_with_its_settings_would(run_pond, watch):
    trials, costs = watch("trials"), watch("gradient")
    run_pond("cycles=2", FOUR, tune=BOTH, **LETKF)
    for values, found in zip(trials[0][1], costs[0][0], strict=True):
        fixed = run_pond("cycles=2", FOUR, **LETKF | {name: float(values[name]) for name in BOTH})
        assert found == pytest.approx(cost(fixed, 1, FORWARD @ fixed.analysis[0, : pond.STEPPED]))


def test_an_ensembles_gradient_is_relative_to_the_cycles_own_cost(run_pond, watch):
    gradients, steps = watch("gradient"), watch("descend")
    run = run_pond("cycles=2", FOUR, tune=BOTH, **LETKF)
    own = cost(run, 1, run.forecast[1]) + len(run.observed[1])
    assert_allclose(steps[0][0] * own, gradients[0][1])


def test_a_trial_that_goes_on_analyses_its_own_forecast(run_pond, watch, monkeypatch):
    monkeypatch.setattr("pdaf_py.cycling.tuning._STEPS_A_CYCLE", 1)
    trials, costs = watch("trials"), watch("gradient")
    run = run_pond("cycles=4", FOUR, tune=BOTH, **LETKF)
    _, states, kicks = map(np.array, zip(*pond.CALLS[-16:-10], strict=True))
    forecasts, rows = states @ FORWARD.T + 0.3 * kicks @ pond.DIAGNOSIS.T, run.network
    probes, members = forecasts[:2], forecasts[2:]
    for probe, values, found in zip(probes, trials[2][1], costs[2][0], strict=True):
        moved = members - members.mean(axis=0) + probe
        analysis = plain.letkf(
            moved, moved @ run.operator.T, run.observed[2], rows["error_std"],
            column_coords=dense.PLACES, obs_coords=np.column_stack([rows["lon"], rows["lat"]]),
            **{name: float(values[name]) for name in BOTH},
        ).mean(axis=0)  # fmt: skip
        assert found == pytest.approx(cost(run, 3, FORWARD @ analysis[: pond.STEPPED]))


def test_a_gain_that_is_pinned_at_its_bound_is_told(run_pond):
    weak = run_pond("cycles=8", forecast_std={"heat": 0.01}, tune_step=20, **GIVEN)
    assert "at its upper bound" in weak.summary["warnings"][0]


def test_an_ensemble_is_analysed_with_the_values_that_the_run_reports(run_pond):
    run = run_pond("cycles=3", FOUR, tune=BOTH, **LETKF)
    _, states, kicks = map(np.array, zip(*pond.CALLS[-6:-2], strict=True))
    members, rows = states @ FORWARD.T + 0.3 * kicks @ pond.DIAGNOSIS.T, run.network
    analysis = plain.letkf(
        members, members @ run.operator.T, run.observed[2], rows["error_std"],
        column_coords=dense.PLACES, obs_coords=np.column_stack([rows["lon"], rows["lat"]]),
        **run.summary["tuned"],
    )  # fmt: skip
    assert all(run.summary["tuned"][name] != pytest.approx(LETKF[name]) for name in BOTH)
    assert_allclose(run.analysis[2], analysis.mean(axis=0), atol=1e-10)


@pytest.mark.parametrize(
    ("changes", "keys", "runs"),
    [
        ([], GIVEN | {"tune": []}, 1),
        ([], GIVEN, 3),
        (["model.batched=true"], GIVEN | {"tune": ["gain", "length"]}, 3),
        ([], {"length": 35, "mixture": 0.5, "samples": 4, "tune": ["gain", "weights"]}, 3),
        ([], {"samples": 2, "sampling": "online", "bias": 1, "markov": True}, 5),
        ([], GIVEN | {"gradient": "central"}, 5),
        ([], GIVEN | {"gradient": "adjoint"}, 1),
        ([FOUR], LETKF | {"tune": BOTH}, 6),
        ([FOUR, "truth.noise=0.1"], {"method": "enkf", "tune": ["inflation"]}, 6),
    ],
)
def test_the_forward_runs_are_those_that_the_model_counts(run_pond, changes, keys, runs):
    sampling = {"sampling_cycles": 1} if "samples" in keys else {}
    run = run_pond("cycles=2", *changes, **keys, **sampling)
    last = Counter(start for start, _, _ in pond.CALLS)[pond.CALLS[-1][0]]
    assert run.summary["forward_runs_per_cycle"] == runs == last - 2  # the truth and the free run


def test_both_probes_of_an_ensemble_get_the_same_random_numbers(run_pond):
    run_pond("cycles=2", FOUR, tune=BOTH, **LETKF)
    _, states, kicks = map(np.array, zip(*pond.CALLS[-8:-2], strict=True))
    assert_array_equal(kicks[0], kicks[1])
    assert len(np.unique(kicks[:, 0])) == 5 and len(np.unique(states[:, 0])) == 6


@pytest.mark.parametrize(
    ("changes", "keys", "name", "others"),
    [
        ([], GIVEN, "gain", ["", "huge", "raise", "raise batched", "raise tiled"]),
        ([FOUR, "snapshots=30min"], LETKF | {"tune": BOTH}, "radius", ["raise batched"]),
    ],
)
def test_a_probe_that_blows_up_costs_one_step_however_it_does(
    run_pond, monkeypatch, changes, keys, name, others
):
    sound = run_pond(*changes, **keys)
    mishap.spoil_a_probe(monkeypatch)
    run = run_pond(*changes, "model.fault='nan'", **keys)
    assert run.summary["warnings"] == [mishap.WARNING]
    assert np.diff(run.tuned(name)[:, 0]).astype(bool).tolist() == [True, False, True, True]
    assert_array_equal(run.forecast[: mishap.CYCLE], sound.forecast[: mishap.CYCLE])
    assert all(np.isfinite(state).all() for _, state, _ in pond.CALLS)
    for ways in others:
        fault, *flags = ways.split(" ")
        model = [f"model.fault='{fault}'", *(f"model.{flag}=true" for flag in flags)]
        assert results.differences(run.bits, run_pond(*changes, *model, **keys).bits) == [], ways


def test_a_member_that_raises_beside_the_probes_of_its_batch_ends_the_run(pdaf, toy_model):
    changes = ["model={name='pond', noise=1e7, fault='raise', batched=true}", FOUR]
    changes.append("filter={method='etkf', tune=['inflation']}")
    changes.append("observations.heat={quantity='heat', error_std=1e9}")
    told = pdaf("run", toy_model, set=changes, status=1).err
    assert "the pond has boiled" in told and "working on member 0, in cycle 2" in told


def test_a_tangent_that_is_not_finite_costs_the_steps_and_not_the_run(run_pond, monkeypatch):
    broken = replace(pond.pond(), tangent=lambda state, step: np.nan * FORWARD)
    monkeypatch.setattr(pond, "pond", lambda: broken)
    run = run_pond(gradient="adjoint", **GIVEN)
    assert (run.tuned("gain") == 1).all()
    assert "in 4 of 5 cycles, the model's tangent was not finite" in run.summary["warnings"][0]
