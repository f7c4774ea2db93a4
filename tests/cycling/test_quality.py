"""The background check, robust costs, offsets and correlated errors, on the linear pond."""

import numpy as np
import pytest
from scipy.optimize import minimize

import pond
import results
from dense_pond import from_files, gain
from pond import CELLS, DIAGNOSIS, STEPPED, WET, dynamics

FORTY = "ensemble.members=40", "model.noise=0.0"
PLACES = [(10 * i, 14 * j) for j in range(2) for i in range(5)]
SEEN = np.eye(len(WET))[3 * CELLS : 3 * CELLS + 10]
ERRORS = np.linspace(0.2, 0.4, 10)


def table(name, values, minutes=(60,) * 10):
    times = np.datetime64("2000-01-01T00:00") + np.array(minutes)
    rows = [
        (t, *at, "total", v, e) for t, at, v, e in zip(times, PLACES, values, ERRORS, strict=True)
    ]
    return results.write_table(name, "time,x,y,quantity,value,error_std", rows)


@pytest.fixture
def forecast(run_pond):
    """The covariance of the first forecast, and its mean at the rows."""
    pond.DRAWN.clear()
    run_pond(*FORTY, "cycles=1", method="etkf")
    members = DIAGNOSIS @ dynamics() @ np.transpose(pond.DRAWN[:40])
    return np.cov(members), SEEN @ members.mean(axis=1)


def once(run_pond, *changes, method="etkf", **files):
    return run_pond(*FORTY, *from_files(1, **files), *changes, method=method)


def test_the_background_check_rejects_just_past_its_limit(run_pond, forecast):
    covariance, mean = forecast
    sizes = np.array([2.99, -3.01, 0, 1, -1, 1e6, 3.01, -2.99, 0.5, 2])
    values = mean + sizes * np.sqrt(np.diag(SEEN @ covariance @ SEEN.T) + ERRORS**2)
    run = once(run_pond, "observations.a.background_check=3", a=table("a.csv", values))
    kept = np.abs(sizes) < 3
    assert run.rows["fate"].tolist() == np.where(kept, "used", "outlier").tolist()
    assert run.summary["observations"]["a"]["rejected"] == {"outlier": 3}
    assert run.rows["forecast_mean"] == pytest.approx(mean)
    expected = gain(covariance, covariance, SEEN[kept], np.diag(ERRORS[kept] ** 2))
    assert run.increments[0] == pytest.approx(expected @ (values - mean)[kept], abs=1e-11)


def test_with_one_state_the_check_goes_by_the_other_rows(run_pond, forecast):
    values = forecast[1] + [3, -3, 3, -3, 3, -3, 3, -3, 3, 30]
    run = once(
        run_pond, "observations.a.background_check=4", method="3dvar", a=table("a.csv", values)
    )
    assert run.rows["fate"].tolist() == ["used"] * 9 + ["outlier"]


@pytest.mark.parametrize(
    ("keys", "scale", "threshold"),
    [
        (["robust=huber"], 1, 1.345),
        (["robust=huber", "robust_threshold=2"], 1, 2),
        (["robust=laplace"], 0.5**0.5, 1),
    ],
)
def test_a_robust_analysis_has_the_least_cost(run_pond, forecast, keys, scale, threshold):
    covariance, mean = forecast
    innovation = np.array([0.1, -0.2, 0.9, 0, 25, 0.3, -0.1, -6, 0.2, 0.5])
    changes = (f"observations.a.{key}" for key in keys)
    run = once(run_pond, *changes, a=table("a.csv", mean + innovation))
    root = np.linalg.svd(covariance)
    root = root.U[:, :12] * np.sqrt(root.S[:12])

    def cost(control):
        size = np.abs(innovation - SEEN @ root @ control) / (scale * ERRORS)
        least = np.minimum(size, threshold)
        return control @ control / 2 + np.sum(least * (size - least / 2))

    best = root @ minimize(cost, np.zeros(12)).x
    plain = gain(covariance, covariance, SEEN, np.diag(ERRORS**2)) @ innovation
    assert run.increments[0] == pytest.approx(best, abs=0.003)
    assert np.abs(plain - best).max() > 0.3


def test_the_offset_comes_from_the_assimilated_rows_alone(run_pond, forecast):
    covariance, mean = forecast
    innovation = np.random.default_rng(0).normal(size=10) / 4
    innovation[:9] -= innovation[:9].mean()
    innovation[9] = 1e9
    values, withheld = mean + 7 + innovation, mean + 9
    changes = [f"observations.{name}.remove_offset=true" for name in "ab"]
    changes += ["observations.a.background_check=5", "observations.b.assimilate=false"]
    run = once(run_pond, *changes, a=table("a.csv", values), b=table("b.csv", withheld))
    expected = gain(covariance, covariance, SEEN[:9], np.diag(ERRORS[:9] ** 2)) @ innovation[:9]
    assert run.increments[0] == pytest.approx(expected, abs=1e-11)
    assert run.rows["value"].tolist() == [*values, *withheld]
    assert run.rows["forecast_mean"] == pytest.approx(np.tile(mean + 7, 2))
    assert run.summary["observations"]["b"]["rmse"]["forecast"] == pytest.approx(2)


@pytest.mark.parametrize("method", ["etkf", "3dvar"])
@pytest.mark.parametrize(
    ("keys", "length", "minutes", "share"),
    [
        (["error_length=25km"], 25, np.inf, 0.5),
        (["error_time=20min", "correlated_share=1"], np.inf, 20, 1),
        (["error_length=40", "error_time=1h", "correlated_share=0.8"], 40, 60, 0.8),
    ],
)
def test_correlated_errors_give_the_gain_of_their_matrix(
    run_pond, forecast, method, keys, length, minutes, share
):
    when, innovation = 6 + 6 * np.arange(10), np.random.default_rng(1).normal(size=10)
    covariance = forecast[0]
    if method == "3dvar":
        covariance = np.cov(DIAGNOSIS @ (WET[:STEPPED] * pond.DRAWN[:40]).T)
    changes = (f"observations.a.{key}" for key in keys)
    run = once(run_pond, *changes, method=method, a=table("a.csv", innovation, when))
    apart = np.linalg.norm(np.array(PLACES) - np.array(PLACES)[:, None], axis=-1) / length
    alike = share * np.exp(-apart - np.abs(when - when[:, None]) / minutes)
    errors = (alike + (1 - share) * np.eye(10)) * np.outer(ERRORS, ERRORS)
    expected = gain(covariance, covariance, SEEN, errors) @ (innovation - SEEN @ run.forecast[0])
    assert run.increments[0] == pytest.approx(expected, abs=1e-6)


def test_a_long_track_is_nearly_whitened_by_its_nearest_rows(run_pond, forecast):
    (covariance, mean), count = forecast, 300
    seconds, cells = 1 + 10 * np.arange(count), np.arange(count) % 10
    innovation = np.random.default_rng(2).normal(size=count)
    times, values = np.datetime64("2000-01-01T00:00:00") + seconds, mean[cells] + innovation
    rows = [(t, *PLACES[i], "total", v, 0.5) for t, i, v in zip(times, cells, values, strict=True)]
    track = results.write_table("a.csv", "time,x,y,quantity,value,error_std", rows)
    run = once(run_pond, "observations.a.error_time=100", a=track)
    errors = 0.25 * (np.exp(-np.abs(seconds - seconds[:, None]) / 100) + np.eye(count)) / 2
    expected = gain(covariance, covariance, SEEN[cells], errors) @ innovation
    assert run.increments[0] == pytest.approx(expected, abs=1e-3 * np.abs(expected).max())


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        (["robust=hubert"], "Did you mean 'huber'"),
        (["robust_threshold=2"], "robust_threshold has no effect without"),
        (["correlated_share=0.3"], "correlated_share has no effect without"),
        (["robust=huber", "error_length=2"], "needs independent errors"),
        (["assimilate=false", "background_check=3"], "no effect on a set that only verifies"),
    ],
)
def test_bad_settings_are_refused(pdaf, keys, told):
    changes = [f"observations.x.{key}" for key in keys]
    assert told in pdaf("run", "lorenz96", set=changes, status=2).err


def test_a_twin_draws_its_errors_with_that_correlation(pdaf):
    changes = ["cycles=1", "burn_in=0", "model.size=4000", "observations.x.error_length=3"]
    pdaf("run", "lorenz96", "--out", "out", set=changes)
    truth = results.variables("out/analysis.nc")["x_truth"][0]
    errors = results.variables("out/observations.nc")["value"] - truth
    products = [np.mean(errors * np.roll(errors, cells)) for cells in (0, 1, 3, 20)]
    assert products == pytest.approx([1, np.exp(-1 / 3) / 2, np.exp(-1) / 2, 0], abs=0.08)


def test_with_a_robust_cost_a_wild_row_does_not_move_the_offset(run_pond, forecast):
    values = forecast[1] + [7, 7, 7, 7, 500, 7, 7, 7, 7, 7]
    changes = "observations.a.remove_offset=true", "observations.a.robust=huber"
    run = once(run_pond, *changes, a=table("a.csv", values))
    assert run.rows["offset"] == pytest.approx(7)
