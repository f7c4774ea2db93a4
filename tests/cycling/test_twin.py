"""Twin experiments through the command."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import results


def test_lorenz96_scores_as_published_and_the_free_run_has_no_skill(pdaf):
    shown = pdaf("run", "lorenz96", "--out", "out").out
    summary = results.summary("out")
    rmse = summary["rmse"]["x"]
    assert rmse["analysis"] == pytest.approx(0.22, rel=0.1)
    assert rmse["analysis"] < rmse["forecast"]
    # Two independent states differ by root 2 times the climate's standard deviation, 3.6.
    assert rmse["free"] == pytest.approx(3.6 * 2**0.5, rel=0.1)
    assert f"{rmse['analysis']:#.4g}" in shown
    assert (summary["cycles"], summary["forward_runs_per_cycle"]) == (2000, 7)
    assert summary["simulated_seconds"] == pytest.approx(100)
    seconds = summary["seconds"]
    assert set(seconds) == {"total", "forecast", "analysis", "communication", "io"}
    assert sum(seconds.values()) <= 2 * seconds["total"]


def test_the_scores_and_the_observations_follow_from_the_stored_fields(pdaf):
    pdaf("run", "lorenz96", "--out", "out", set=["cycles=60", "burn_in=20"])
    fields, rows = results.variables("out/analysis.nc"), results.variables("out/observations.nc")
    for stage, name in [("analysis", "x_mean"), ("forecast", "x_forecast"), ("free", "x_free")]:
        errors = np.sqrt(np.mean((fields[name] - fields["x_truth"]) ** 2, axis=1))
        assert_allclose(fields[f"scores/fields/x/rmse_{stage}"], errors)
        assert results.summary("out")["rmse"]["x"][stage] == pytest.approx(errors[20:].mean())
    assert_allclose(fields["time"], 0.05 * np.arange(1, 61))
    assert_array_equal(rows["forecast_mean"], fields["x_forecast"].ravel())
    assert_array_equal(rows["analysis_mean"], fields["x_mean"].ravel())
    assert (rows["value"] - fields["x_truth"].ravel()).std() == pytest.approx(1, rel=0.05)
    assert set(zip(rows["set"], rows["quantity"], rows["fate"], strict=True)) == {
        ("x", "x", "used")
    }


def test_the_method_none_changes_nothing_and_drops_the_keys_that_it_does_not_use(pdaf):
    shown = pdaf("run", "lorenz96", "--out", "out", set=["cycles=9", "filter.method=none"]).out
    assert "filter.radius is dropped" in shown
    fields = results.variables("out/analysis.nc")
    assert_array_equal(fields["x_mean"], fields["x_forecast"])
    assert set(results.variables("out/observations.nc")["fate"]) == {"verified"}


def test_a_set_that_only_verifies_never_reaches_the_filter(pdaf):
    exact = "observations.check={error_std=1e-3, noise=false, assimilate=false}"
    pdaf("run", "lorenz96", "--out", "with", set=["cycles=9", exact])
    pdaf("run", "lorenz96", "--out", "without", set=["cycles=9"])
    fields, rows = results.variables("with/analysis.nc"), results.variables("with/observations.nc")
    assert_array_equal(fields["x_mean"], results.variables("without/analysis.nc")["x_mean"])
    assert_array_equal(rows["value"][rows["set"] == "check"], fields["x_truth"].ravel())


def test_the_truth_and_its_observations_do_not_depend_on_the_filter(pdaf):
    pdaf("run", "lorenz96", "--out", "a", set=["cycles=5"])
    pdaf(
        "run",
        "lorenz96",
        "--out",
        "b",
        set=["cycles=5", "filter.method=enkf", "ensemble.members=9"],
    )
    first, second = (results.variables(f"{out}/observations.nc")["value"] for out in "ab")
    assert_array_equal(first, second)


@pytest.mark.parametrize(
    "change",
    [
        "seed=2", "cycles=7", "interval=0.1", "start=2020-01-01", "burn_in=2",
        "ensemble.members=8", "model.size=41", "model.forcing=7", "model.dt=0.025",
        "model.initial_spread=2", "filter.radius=6", "filter.taper=boxcar",
        "filter.taper_scale=9", "filter.inflation=1.1", "filter.rotate=false",
        "filter.method=denkf", "observations.x.error_std=2", "observations.x.stride=2",
        "observations.x.noise=false", "observations.x.assimilate=false", "output.every=2",
        "output.fields=['x']",
    ],
)  # fmt: skip
def test_each_setting_changes_the_results(pdaf, change):
    pdaf("run", "lorenz96", "--out", "usual", set=["cycles=6", "burn_in=0"])
    pdaf("run", "lorenz96", "--out", "changed", set=["cycles=6", "burn_in=0", change])
    changed = results.differences(results.bits("usual"), results.bits("changed"))
    assert set(changed) - {"burn_in", "cycles", "members"}


def test_the_settings_as_run_repeat_the_run(pdaf):
    changes = ["cycles=5", "start=2015-03-17T02:00:00+02:00", "filter.method=denkf"]
    pdaf("run", "lorenz63", "--out", "first", set=changes)
    pdaf("run", "first/settings.toml", "--out", "again")
    assert results.differences(results.bits("first"), results.bits("again")) == []
    stored = tomllib.loads(Path("first/settings.toml").read_text())
    assert (stored["format"], stored["model"]["rho"], stored["start"].hour) == (1, 28, 0)


def test_output_stores_the_chosen_fields_and_cycles(pdaf):
    pdaf("run", "lorenz63", "--out", "all", set=["cycles=7"])
    chosen = ["cycles=7", "output.every=3", "output.fields=['x_truth']"]
    pdaf("run", "lorenz63", "--out", "some", set=chosen)
    everything, some = results.variables("all/analysis.nc"), results.variables("some/analysis.nc")
    assert {name for name in some if "/" not in name} == {"time", "cell", "x_truth"}
    assert_array_equal(some["x_truth"], everything["x_truth"][[2, 5]])


def test_inflation_leaves_alone_what_is_never_observed(pdaf, toy_model):
    changes = ["cycles=30", "filter.inflation=1.3", "filter.radius=100km"]
    pdaf("run", toy_model, "--out", "usual", set=changes)
    pdaf("run", toy_model, "--out", "asked", set=[*changes, "filter.inflate_unobserved=true"])
    usual, asked = (results.variables(f"{out}/analysis.nc") for out in ("usual", "asked"))
    assert_array_equal(usual["h_spread"][-1, 1], usual["h_forecast_spread"][0, 1])
    assert asked["heat_spread"][-1, :, 1].min() > 10 * usual["heat_spread"][-1, :, 1].max()


def test_inflation_is_capped_where_observations_barely_reach(pdaf, toy_model):
    changes = ["cycles=30", "filter.inflation=1.3", "filter.radius=1500km"]
    pdaf("run", toy_model, "--out", "usual", set=changes)
    pdaf("run", toy_model, "--out", "asked", set=[*changes, "filter.cap_inflation=false"])
    usual, asked = (results.variables(f"{out}/analysis.nc") for out in ("usual", "asked"))
    assert np.nanmax(usual["heat_spread"] / usual["heat_forecast_spread"]) == pytest.approx(1)
    assert np.nanmax(usual["heat_spread"]) < 5 and np.nanmax(asked["heat_spread"]) > 100
    for name in ("heat_mean", "heat_forecast_spread"):
        assert_allclose(usual[name][0], asked[name][0])


def test_values_are_clipped_to_their_bounds_and_that_is_reported(pdaf, toy_model):
    shown = pdaf(
        "run", toy_model, "--out", "out", set=["filter.inflation=6", "filter.cap_inflation=false"]
    ).out
    fields, clipped = results.variables("out/analysis.nc"), results.summary("out")["clipped"]
    assert np.nanmin(fields["h_mean"]) >= 0 and np.nanmax(fields["h_mean"]) <= 2
    assert np.nanmax(fields["h_spread"]) < 1.096  # 5 values from 0 to 2 reach root 1.2
    assert clipped["heat"] == 0 < clipped["h"]
    assert f"{clipped['h']} analysed values of 'h' were clipped" in shown


def test_levels_and_land_are_stored_and_observations_on_land_are_counted(pdaf, toy_model):
    pdaf("run", toy_model, "--out", "out")
    mean = results.variables("out/analysis.nc")["heat_mean"]
    assert mean.shape == (4, 2, 6, 9)
    assert np.isnan(mean[:, :, 3:, 5:]).all() and np.isnan(mean).sum() == 4 * 2 * 3 * 4
    counts = results.summary("out")["observations"]["heat"]
    assert (counts["read"], counts["used"], counts["rejected"]) == (120, 104, {"land": 16})


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("nan", "member 0 is not finite after the forecast of cycle 3, in field 'heat' at "
         "lon = 320, lat = 0, depth = 100"),
        ("shape", "field 'h' the shape (9,), not (6, 9)"),
        ("raise", "member 0, in cycle 3"),
    ],
)  # fmt: skip
def test_a_member_that_fails_is_named_and_leaves_no_results(pdaf, toy_model, fault, message):
    told = pdaf("run", toy_model, "--out", "out", set=[f"model.fault='{fault}'"], status=1).err
    assert message in told
    assert not Path("out").exists()
