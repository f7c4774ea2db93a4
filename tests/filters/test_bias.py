import numpy as np
from numpy.testing import assert_allclose

import results

FORWARD = np.linalg.matrix_power([[1.02, 0.1], [0, 0.9]], 15)
QUIET = "truth.noise=0", "truth.initial_covariance=0", "observations.sum.noise=false"


def run(pdaf, *changes):
    """What each forecast gained beyond the model's, each increment, and each error."""
    pdaf("run", "biased", "--out", "out", set=changes)
    maps = results.variables("out/analysis.nc")
    forecast, mean, truth = (maps[f"x_{kind}"][..., 0] for kind in ("forecast", "mean", "truth"))
    before = np.vstack([np.zeros(2), mean[:-1]])
    return forecast - before @ FORWARD.T, mean - forecast, mean - truth


def test_the_estimate_is_a_weighted_mean_of_all_that_the_model_missed_along_the_schur_vector(pdaf):
    shifts, increments, _ = run(pdaf, "cycles=6")
    weights = np.arange(1, 7) + 2
    means = np.cumsum(weights * (shifts + increments)[:, 0]) / (3 + np.cumsum(weights))
    assert_allclose(shifts, np.column_stack([[0, *means[:-1]], np.zeros(6)]), atol=1e-9)


def test_a_bias_along_the_schur_vector_is_found_and_leaves_the_state_no_error(pdaf):
    shifts, _, errors = run(pdaf, "cycles=50", *QUIET)
    assert_allclose(shifts[-1], [(1.02**15 - 1) / 0.02, 0], rtol=0.01, atol=1e-9)
    assert_allclose(errors[-1], 0, atol=0.05)


def test_a_bias_beside_it_leaves_an_error_that_the_observed_sum_cannot_see(pdaf):
    """The truth's second element settles at 0.1 / (1 - 0.9), and the estimate of it at 0."""
    _, increments, errors = run(pdaf, "cycles=50", "truth.offset=[0.1, 0.1]", *QUIET)
    assert_allclose(increments[-1], 0, atol=0.02)
    assert_allclose(errors[-1], [1, -1], atol=0.02)
