"""Observations within a window, staggered fields and diagnosed ones, against the Kalman filter."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import results
from pdaf_py import Axis, Field, Grid, InputError, Model

MEMBERS = 6


@pytest.fixture
def run(pdaf, toy_model):
    """One window of ten hours, given rows of hour, x, y, quantity, value and error."""

    def command(rows, *changes):
        start = np.datetime64("2000-01-01", "s")
        timed = [(start + round(3600 * hour), *rest) for hour, *rest in rows]
        results.write_table("obs.csv", "time,x,y,quantity,value,error_std", timed)
        Path("drift.toml").write_text(
            f"start = 2000-01-01\ninterval = '10h'\ncycles = 1\nmodel.name = 'drift'\n"
            f"ensemble.members = {MEMBERS}\nfilter.method = 'etkf'\n"
            "observations.all.files = ['obs.csv']\n"
        )
        pdaf("run", "drift.toml", "--out", "out", "--overwrite", set=changes)
        return results.variables("out/analysis.nc"), results.variables("out/observations.nc")

    return command


def prior(run):
    """The mean and covariance of the first level and the rate, from a run without analyses."""
    rows = [(hour, 0, 0, "level", 0, 1) for hour in (0, 1)] + [(0, 0, 0, "rate", 0, 1)]
    seen = run(rows, "filter.method=none", "snapshots=1h", "start=1999-12-31T23:59:59.999999")[1]
    level, later, rate = seen["forecast_spread"] ** 2
    shared = (later - level - rate) / 2
    return seen["forecast_mean"][[0, 2]], np.array([[level, shared], [shared, rate]])


@pytest.mark.parametrize("snapshots", ["3h", "10h", "25min"])
@pytest.mark.parametrize(
    "method", ["{method='etkf'}", "{method='letkf',radius=999,taper='boxcar'}"]
)
def test_rows_at_their_own_times_give_the_kalman_smoother(run, snapshots, method):
    hours, values, error = np.array([0.5, 3, 4.25, 10]), np.array([1, 4, 6, 13]), 0.7
    mean, covariance = prior(run)
    operator = np.column_stack([np.ones(4), hours])
    gain = covariance @ operator.T @ np.linalg.inv(
        operator @ covariance @ operator.T + error**2 * np.eye(4)
    )  # fmt: skip
    analysed, left = (
        mean + gain @ (values - operator @ mean),
        covariance - gain @ operator @ covariance,
    )

    rows = [
        (hour, 12, 23, "level", value, error) for hour, value in zip(hours, values, strict=True)
    ]
    fields, seen = run(rows, f"snapshots={snapshots}", f"filter={method}")
    assert_allclose(seen["forecast_mean"], operator @ mean, atol=1e-6)
    assert_allclose(seen["free"], operator @ mean, atol=1e-6)
    assert_allclose(fields["level_mean"], analysed @ [1, 10], atol=1e-6)
    assert_allclose(fields["rate_spread"] ** 2, left[1, 1], atol=1e-6)
    assert_allclose(seen["analysis_mean"], operator @ analysed, atol=1e-6)
    assert_allclose(seen["analysis_spread"] ** 2, np.diag(operator @ left @ operator.T), atol=1e-6)
    assert results.summary("out")["forward_runs_per_cycle"] == MEMBERS


def test_without_snapshots_a_row_is_compared_with_the_end_of_its_window(run):
    fields, seen = run([(2, 0, 0, "level", 1, 1)])
    assert seen["forecast_mean"] == pytest.approx(fields["level_forecast"][0, 0, 0])


def test_rejected_and_withheld_rows_change_no_analysis_at_own_times(run):
    good = [(2, 10, 10, "level", 3, 1)]
    results.write_table(
        "held.csv", "time,x,y,quantity,value", [("2000-01-01T05", 5, 5, "level", 9)]
    )
    alone = run(good, "snapshots=4h")[0]
    held = "observations.held={files=['held.csv'], assimilate=false}"
    fields, seen = run([(1, 999, 0, "level", 1, 1), *good], "snapshots=4h", held)
    assert fields["level_mean"].tobytes() == alone["level_mean"].tobytes()
    assert seen["fate"].tolist() == ["outside_domain", "used", "verified"]
    assert np.isnan(seen["forecast_mean"][0]) and seen["rank"][0] == -1
    middle = fields["level_mean"] - 5 * fields["rate_mean"]
    assert seen["analysis_mean"][2] == pytest.approx(middle[0, 0, 0])


def test_a_staggered_field_is_interpolated_from_its_own_places(run):
    rows = [(10, x, 7, name, 0, 1) for x in (5, 31, 70, 74) for name in ("level", "side")]
    seen = run(rows, "model.slope=2", "filter.method=none")[1]
    assert_allclose(seen["forecast_mean"][1:6:2], seen["forecast_mean"][:6:2])
    assert seen["fate"][6:].tolist() == ["outside_domain", "verified"]


def test_a_staggered_field_is_localized_at_its_own_places(run):
    local = "filter={method='letkf', radius=27, taper='exponential', taper_scale=20}"
    fields, seen = run([(10, 30, 20, "level", 25, 8)], local)
    variance, innovation = seen["forecast_spread"] ** 2, 25 - seen["forecast_mean"]
    for name, x in (("level", fields["x"]), ("side", fields["x_side"])):
        distance = np.hypot(x - 30, fields["y"][:, None] - 20)
        weight = np.exp(-distance / 20) * (distance <= 27)
        increment = fields[f"{name}_mean"] - fields[f"{name}_forecast"]
        assert_allclose(increment[0], innovation * weight * variance / (weight * variance + 64))


def test_a_diagnosed_field_follows_from_the_analysed_members(run):
    fields = run([(10, 0, 0, "square", 150, 5)])[0]
    assert np.abs(fields["level_mean"] - fields["level_forecast"]).min() > 0.1
    for mean, spread in (("mean", "spread"), ("forecast", "forecast_spread")):
        variance = fields[f"level_{spread}"] ** 2 * (MEMBERS - 1) / MEMBERS
        assert_allclose(fields[f"square_{mean}"], fields[f"level_{mean}"] ** 2 + variance)
    assert_allclose(fields["square_free"], fields["level_free"] ** 2)


def test_a_shifted_axis_follows_uneven_steps_and_wraps_round():
    assert_allclose(Axis("x", [0, 2, 6]).shifted(0.5, "u").values, [1, 4, 8])
    assert_allclose(Axis("x", [6, 2, 0]).shifted(-0.5, "u").values, [8, 4, 1])
    assert_allclose(Axis("x", [0, 2, 6], period=7).shifted(0.5, "u").values, [1, 4, 6.5])


def test_a_model_that_declares_half_of_something_is_refused():
    line = Axis("x", [0, 1])
    with pytest.raises(InputError, match="diagnose"):
        Model(Grid(line), [Field("a", diagnosed=True)], print, print)
    with pytest.raises(InputError, match="less than one cell"):
        Field("a", offset=(1,))
    with pytest.raises(InputError, match="extent"):
        Grid(line, line, extent=(0, 10, 20, 100))
