"""The Markov innovation and the bias, scored against the truth and the exact Kalman filter."""

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

import results

SIZE, NOISE = 12, 0.01
DECAYS = np.array([0.95, *np.linspace(0.6, 0.3, SIZE - 1)])
METHODS = {
    "kalman": {"method": "kalman", "initial_covariance": NOISE, "model_covariance": NOISE},
    "adaptive": {"method": "adaptive", "samples": 1, "forecast_std": {"x": 0.06}, "tune": []},
    "etkf": {"method": "etkf"},
}


@pytest.fixture
def run(pdaf):
    """Independent values that decay, each observed with an error of 0.3. Returns the summary."""

    def command(keys, *changes):
        model = {"name": "linear", "matrix": np.diag(DECAYS).tolist(), "noise": NOISE}
        tables = {"model": model | {"initial_covariance": NOISE}, "filter": keys}
        changes = [
            *(f"{name}={results.inline(table)}" for name, table in tables.items()),
            *["ensemble.members=16"] * (keys["method"] == "etkf"),
            *("cycles=50", "burn_in=25", "interval=1", "observations.position.error_std=0.3"),
            *changes,
        ]
        pdaf("run", "vehicle", "--out", "out", "--overwrite", set=changes)
        return results.summary("out")

    return command


def least_error():
    """Of a steady Kalman filter that knows the truth's model."""
    one = np.eye(SIZE)
    prior = np.diag(solve_discrete_are(np.diag(DECAYS), one, NOISE * one, 0.09 * one))
    return np.sqrt(np.mean(1 / (1 / prior + 1 / 0.09)))


def error(summary):
    return summary["rmse"]["x"]["analysis"]


@pytest.mark.parametrize("name", METHODS)
def test_each_removes_most_of_the_error_that_a_missing_force_causes(run, name):
    force = f"truth.offset={[0.8] + [0.0] * (SIZE - 1)}"
    plain = error(run(METHODS[name], force))
    assert plain > 2.5 * least_error()
    for keys in ({"bias": 1}, {"markov": True}):
        found = error(run(METHODS[name] | keys, force))
        assert 0.9 * least_error() < found < min(0.6 * plain, 2.2 * least_error()), keys


def test_neither_harms_a_filter_whose_innovations_are_white(run):
    summary = run(METHODS["kalman"] | {"markov": True, "bias": 1})
    assert error(summary) == pytest.approx(least_error(), rel=0.12)
    assert abs(summary["tuned"]["markov"]) < 0.5


def test_rows_within_a_forecast_have_met_only_their_share_of_the_bias(run):
    """The truth rises by 1 a second, the model stands still, and each row is seen half-way."""
    start = np.datetime64("2000-01-01", "s")
    rows = [(start + second, 0, 1, "x", second, 0.1) for second in range(1, 80, 2)]
    results.write_table("x.csv", "time,x,vertical,quantity,value,error_std", rows)
    run(
        METHODS["adaptive"] | {"bias": 1, "forecast_std": {"x": 0.2}},
        "model={name='linear', matrix=[[1.0]], noise=0.0}", "observations={x={files=['x.csv']}}",
        "start=2000-01-01", "interval=2", "snapshots=1", "cycles=40",
    )  # fmt: skip
    assert results.variables("out/analysis.nc")["x_mean"][-1] == pytest.approx(80, abs=0.1)
