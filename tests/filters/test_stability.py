"""The range within which a gain is tuned."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import results
from pdaf_py.filters.adaptive.stability import stable_range


def run(pdaf, experiment, *changes):
    pdaf("run", experiment, "--out", "out", set=changes)
    return results.summary("out")


def adaptive(**keys):
    return f"filter={results.inline({'method': 'adaptive'} | keys)}"


@pytest.mark.parametrize("growth", [1.001, 1.5, 4.0, 50.0])
@pytest.mark.parametrize("loop", [0.6, 1.0])
def test_both_ends_of_the_range_shrink_an_error(growth, loop):
    low, high = stable_range(np.array([growth]), np.array([loop]))
    assert low < high
    assert (abs(1 - np.array([low, high]) * loop) * growth < 1).all()


def test_the_range_goes_over_into_that_of_a_neutral_direction():
    ends = stable_range(np.array([1.0002, 1.0, 0.3]), np.array([0.01, 0.01, 0.0]))
    assert_allclose(ends, [[0.07, 0.05, 0.05], [1.95] * 3], atol=1e-3)


@pytest.mark.parametrize("samples", [1, 2])
@pytest.mark.parametrize("perturbation", [0.1, {"x": 1.0}])
def test_a_position_that_drifts_with_a_wrong_speed_is_no_growing_direction(
    pdaf, samples, perturbation
):
    summary = run(pdaf, "vehicle", "cycles=1", adaptive(samples=samples, perturbation=perturbation))
    assert summary["warnings"] == []
    assert set(summary["tuned"].values()) == {1.0}


@pytest.mark.parametrize(("loop", "enough"), [(0.25, True), (0.1, False)])
def test_a_growing_direction_gets_the_least_theta_that_holds_it_or_a_warning(pdaf, loop, enough):
    table = adaptive(samples=1, forecast_std={"x": 0.1 * (loop / (1 - loop)) ** 0.5})
    summary = run(
        pdaf, "scalar", "cycles=1", "model.matrix=[[1.5]]", "model.observe=[[1.0]]", table
    )
    least = (1.5 - 1) / (loop * 1.5)
    assert summary["tuned"]["gain_1"] == pytest.approx(least + 0.05 / 1.5 if enough else 1.95)
    assert any("too weak" in warning for warning in summary["warnings"]) != enough


def test_a_chaotic_model_keeps_the_growth_that_was_sampled(pdaf):
    keys = "filter.samples=2", "filter.perturbation={x=1e-3}", "filter.sampling_cycles=40"
    summary = run(pdaf, "lorenz96", "cycles=1", "filter.method=adaptive", *keys)
    assert any("too weak" in warning for warning in summary["warnings"])


def test_free_elements_reach_the_optimal_gain_from_a_sixth_of_it(pdaf):
    """With Φ = 0.9 and Q = R = 1, the steady M solves M² - 0.81 M - 1 = 0."""
    model = "model={name='linear'}", "observations.output.error_std=1.0"
    table = adaptive(samples=1, forecast_std={"x": 1 / 3}, tune=["elements"], tune_step=5.0)
    best = 1 / (1 + 1 / np.roots([1, -0.81, -1]).max())
    found = run(pdaf, "scalar", "cycles=120", *model, table)["tuned"]["elements_1_1"]
    assert found == pytest.approx(best, abs=0.15)
