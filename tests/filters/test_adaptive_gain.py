"""Each cycle's increment is that of a dense K = P Θ Ke, with the Θ that the run reports."""

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose

import dense_pond as dense
import pond
from dense_innovations import needs_petsc
from dense_pond import CONVERGED, MODES, PROFILE, TOTAL, balanced, gain, spread_out

SOLVERS = ["direct", pytest.param("petsc", marks=needs_petsc)]


def check(run, gains):
    """`gains` gives K for the number of a cycle."""
    expected = [gains(cycle) @ innovation for cycle, innovation in enumerate(run.innovations)]
    assert np.abs(expected).max() > 0.05
    assert_allclose(run.increments, expected, atol=2e-6)


def moved(run, name):
    values = run.tuned(name)
    assert (values[-1] != values[0]).any()
    return values


@pytest.mark.parametrize("correlation", ["gaspari_cohn", "exponential"])
def test_a_given_profile_has_a_theta_for_each_mode_and_a_length_that_is_tuned(
    run_pond, correlation
):
    run = run_pond(length=35, profile=MODES, correlation=correlation, tune=["gain", "length"])
    theta, length = moved(run, "gain"), moved(run, "length")[:, 0]

    def gains(k):
        tuned = spread_out(np.outer(PROFILE @ theta[k], TOTAL), length[k], correlation)
        assumed = spread_out(np.outer(TOTAL, TOTAL), length[k], correlation)
        return balanced(gain(tuned, assumed, run.operator, run.errors))

    check(run, gains)


def test_forecast_std_sets_the_size_of_a_profile_that_the_model_names(run_pond):
    run = run_pond(length=35, profile="upper", forecast_std={"total": 0.3}, tune=[])
    assumed = spread_out(0.3**2 * np.outer([1, 0, 0, 1], [1, 0, 0, 1]), 35)
    check(run, lambda k: balanced(gain(assumed, assumed, run.operator, run.errors)))
    assert_allclose(run.network["forecast_spread"][:5], 0.3)


@pytest.mark.parametrize("balance", [True, False])
def test_a_sampled_profile_has_a_theta_for_each_cholesky_mode(run_pond, balance):
    run = run_pond(length=35, samples=2, balance=balance, **CONVERGED)
    theta, pivots = moved(run, "gain"), (0, 1) if balance else (0, 1, 2)
    modes = dense.cholesky(dense.within_a_column(dense.samples(2), (*pivots, 3)), pivots)

    def gains(k):
        tuned, assumed = spread_out(modes * theta[k] @ modes.T, 35), spread_out(modes @ modes.T, 35)
        found = gain(tuned, assumed, run.operator, run.errors)
        return balanced(found) if balance else found * pond.WET[:, None]

    check(run, gains)


def test_the_climates_profile_is_the_covariance_of_the_first_states(run_pond, monkeypatch):
    drawn = []
    monkeypatch.setattr("pond.DRAWN", drawn)
    run = run_pond(length=35, profile="climate", tune=[])
    first = pond.DIAGNOSIS @ np.transpose(drawn[:-2])  # the last are the truth and the free run
    assumed = spread_out(dense.within_a_column(first - first.mean(axis=1, keepdims=True)), 35)
    check(run, lambda k: balanced(gain(assumed, assumed, run.operator, run.errors)))


def test_samples_alone_have_a_theta_and_a_weight_each(run_pond):
    run = run_pond(samples=2, tune=["gain", "weights"], **CONVERGED)
    theta, weights, samples = moved(run, "gain"), moved(run, "weights"), dense.samples(2)

    def gains(k):
        weighed = samples * weights[k] / 2
        return gain(weighed * theta[k] @ samples.T, weighed @ samples.T, run.operator, run.errors)

    check(run, gains)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_mixture_with_correlated_errors_of_observation(run_pond, solver):
    """Half of an error's variance is shared with the near rows of its own set."""
    keys = {"mixture": 0.3, "samples": 2, "forecast_std": {"total": 0.7}, "error_length": 45}
    run = run_pond(length=35, profile=MODES, solver=solver, **keys, **CONVERGED)
    theta, samples, rows = moved(run, "gain"), dense.samples(2), run.network
    samples *= 0.7 / np.sqrt(dense.within_a_column(samples)[3, 3])
    profile, total = PROFILE * 0.7 / TOTAL[3], TOTAL * 0.7 / TOTAL[3]
    near = dense.correlations(45, places=np.column_stack([rows["lon"], rows["lat"]]))
    shared = near * np.outer(*[rows["error_std"]] * 2) * (rows["set"] == rows["set"][:, None])
    errors = (run.errors + shared) / 2
    assumed = 0.7 * spread_out(np.outer(total, total), 35) + 0.3 * samples @ samples.T / 2

    def gains(k):
        local = balanced(spread_out(np.outer(profile @ theta[k, :2], total), 35))
        tuned = 0.7 * local + 0.3 * samples * theta[k, 2:] @ samples.T / 2
        return gain(tuned, assumed, run.operator, errors)

    check(run, gains)


def test_model_error_adds_variance_along_the_leading_schur_vector(run_pond):
    run = run_pond(samples=2, model_error=1.5, tune=[], **CONVERGED)
    samples, leading = dense.samples(2), pond.DIAGNOSIS @ dense.schur(1)
    along = (dense.schur(1).T / dense.UNIT**2) @ samples[: pond.STEPPED]
    assumed = (samples @ samples.T + 1.5 * (along**2).sum() * leading @ leading.T) / 2
    check(run, lambda k: gain(assumed, assumed, run.operator, run.errors))


def test_model_error_in_a_profile_raises_the_leading_eigenvalue_of_its_correlations(run_pond):
    run = run_pond(length=35, samples=2, model_error=1.5, tune=[], **CONVERGED)
    column = dense.within_a_column(dense.samples(2))[:2, :2]
    sizes = np.outer(*[np.sqrt(np.diag(column))] * 2)
    values, vectors = np.linalg.eigh(column / sizes)
    column = sizes * (vectors * values * [1, 2.5] @ vectors.T)
    to_all = np.array([[1, 0], [0, 1], [0, 0], [1, 2]])
    assumed = spread_out(to_all @ column @ to_all.T, 35)
    check(run, lambda k: balanced(gain(assumed, assumed, run.operator, run.errors)))


def test_the_first_gain_shrinks_the_sampled_errors_as_far_as_any_can(run_pond):
    keys = {"profile": MODES, "samples": 2, "optimise_first_gain": True}
    run = run_pond("cycles=1", length=35, **keys, **CONVERGED)
    samples, assumed = dense.samples(2), spread_out(np.outer(TOTAL, TOTAL), 35)

    def norm(theta):
        tuned = spread_out(np.outer(PROFILE @ theta, TOTAL), 35)
        change = balanced(gain(tuned, assumed, run.operator, run.errors)) @ run.operator @ samples
        return np.linalg.norm((samples - change)[: pond.STEPPED] / dense.UNIT[:, None], 2)

    best = scipy.optimize.minimize(norm, [1, 1], method="Nelder-Mead", bounds=[(0.05, 1.95)] * 2)
    assert best.fun < 0.995 * norm(np.ones(2))
    assert_allclose(run.tuned("gain")[0], best.x, atol=2e-3)


def test_the_free_elements_start_as_the_structured_gain_and_are_the_gain_that_is_used(run_pond):
    run = run_pond(length=35, profile=MODES, tune=["elements"])
    elements = moved(run, "elements").reshape(5, pond.STEPPED, -1)
    assumed = spread_out(np.outer(TOTAL, TOTAL), 35)
    first = balanced(gain(assumed, assumed, run.operator, run.errors))
    assert_allclose(pond.DIAGNOSIS @ elements[0], first, atol=1e-12)
    check(run, lambda k: pond.DIAGNOSIS @ elements[k])
