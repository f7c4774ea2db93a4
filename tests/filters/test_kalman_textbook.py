"""The method `kalman` against the five equations of the textbooks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pond
import results


def textbook(state, covariance, forward, drift, noise, operator, errors, observed):
    """Yields each cycle's forecast and analysis, each as a mean and a covariance."""
    for values in observed:
        state, covariance = forward @ state + drift, forward @ covariance @ forward.T + noise
        forecast = state, covariance
        gain = covariance @ operator.T @ np.linalg.inv(operator @ covariance @ operator.T + errors)
        state = state + gain @ (values - operator @ state)
        covariance = covariance - gain @ operator @ covariance
        yield forecast, (state, covariance)


def test_the_vehicle_whose_covariances_are_singular(pdaf):
    pdaf(
        "run", "vehicle", "--out", "out", set=["cycles=30", "observations.position.error_std=0.02"]
    )
    maps, rows = results.variables("out/analysis.nc"), results.variables("out/observations.nc")
    forward, push = np.array([[1, 0.1], [0, 1]]), np.array([0.005, 0.1])
    noise, observed = 0.2**2 * np.outer(push, push), rows["value"][:, None]
    cycles = textbook(np.zeros(2), noise, forward, push, noise, np.eye(1, 2), 0.02**2, observed)
    for k, stages in enumerate(cycles):
        names = ("x_forecast", "x_forecast_spread"), ("x_mean", "x_spread")
        for (state, covariance), (mean, spread) in zip(stages, names, strict=True):
            assert_allclose(maps[mean][k, :, 0], state, rtol=1e-9)
            assert_allclose(maps[spread][k, :, 0] ** 2, np.diag(covariance), rtol=1e-9)


@pytest.mark.parametrize("noise", [0.0, 0.09])
def test_a_grid_with_land_and_a_diagnosed_field(run_pond, noise):
    first = np.linspace(0.1, 0.5, pond.STEPPED)
    run = run_pond(method="kalman", initial_covariance=first.tolist(), model_covariance=noise)
    operator, spreads = run.operator @ pond.DIAGNOSIS, run.vectors("spread")
    cycles = textbook(
        np.ones(pond.STEPPED), np.diag(first), pond.dynamics(), 0, noise * np.eye(pond.STEPPED),
        operator, run.errors, run.observed,
    )  # fmt: skip
    seen = run.rows["forecast_spread"][run.used].reshape(run.observed.shape)
    for k, ((_, prior), (state, covariance)) in enumerate(cycles):
        variances = np.diag(pond.DIAGNOSIS @ covariance @ pond.DIAGNOSIS.T)
        assert_allclose(run.analysis[k], pond.DIAGNOSIS @ state, atol=1e-11)
        assert_allclose(spreads[k] ** 2, variances, atol=1e-11)
        assert_allclose(seen[k] ** 2, np.diag(operator @ prior @ operator.T), atol=1e-11)
