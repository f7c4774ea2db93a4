"""Where and for how long assimilation helped: error ratios, regions, areas and lead times."""

import json
import re
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import tomli_w

import results
from pdaf_drivers.display import Display
from pdaf_drivers.settings import load
from pdaf_py.output.report import budget, ratios, write_report
from pdaf_py.output.report.evidence import evidence_of
from pdaf_py.output.report.gridded import Coordinate
from pdaf_py.output.report.places import Places, busiest_level
from pdaf_py.output.report.quantities import measure_of
from pdaf_py.output.report.run import read_run
from pdaf_py.output.report.run_page import _honesty
from pdaf_py.output.report.verdict import honesty, skill

NO_REPORT = "output.report=false"


def words_of(folder):
    text = re.sub(
        "<script.*?</script>|<[^>]*>", " ", write_report(folder).read_text("utf-8"), flags=re.S
    )
    return " ".join(text.split())


def test_no_error_in_either_run_is_a_ratio_of_one_and_land_has_none():
    truth = np.array([0, 5, 5, 5, 5, 1e-13, np.nan])
    errors = np.array([[0, 0, 1e-15, -1, 0, 1e-15, 0], [0, 0, 0, 20, 1, -2e-16, 0]])
    mean, free = truth + errors
    found = ratios.at_each_time(mean, free, truth)
    np.testing.assert_allclose(10 ** found[[0, 1, 2, 3, 5, 6]], [1, 1, 1, 1 / 20, 5, np.nan])
    assert -np.inf < found[4] < -2
    scale = ratios.scale_of(found, tail=0.2)
    assert scale.coded(found).tolist() == [127, 127, 127, 44, 0, 171, 255]  # 1/100 to 100


def test_the_ratio_maps_hold_equation_8_5_and_its_rms_form_after_the_burn_in(
    pdaf, monkeypatch, maps
):
    monkeypatch.setattr("pdaf_py.output.report.frames._SLAB_VALUES", 120)
    changes = ["cycles=24", "burn_in=9", "output.every=2", NO_REPORT]
    pdaf("run", "lorenz96", "--out", "out", set=changes)
    stored, (x,) = results.variables("out/analysis.nc"), read_run(Path("out")).viewer["fields"]
    error, free = (stored[f"x_{kind}"] - stored["x_truth"] for kind in ("mean", "free"))
    rms = np.linalg.norm(error[4:], axis=0) / np.linalg.norm(free[4:], axis=0)  # cycles 10 to 24
    for (values, step), ratio in (
        (maps.shown(x, "ratio"), abs(error / free)),
        (maps.overall(x), rms),
    ):
        expected = np.log10(ratio).clip(-127 * step, 127 * step)
        np.testing.assert_allclose(values, expected, atol=0.51 * step)
    assert x["sites"] == [[cell, 0] for cell in range(40)]


@pytest.mark.parametrize(
    "region",
    [
        "{lon=[300, 50], vertical=100}",
        "[{around=[[120, 10]], within='2.5e6 m'}, {local_time=[20, 24], lat=[0, 15]}]",
    ],
    ids=["across the seam", "round a place and following the Sun"],
)
def test_the_outline_holds_just_the_cells_that_the_analysis_changed(pdaf, toy_model, region, maps):
    given = "observations.heat={quantity='log_heat', error_std=0.05, sites=[[-320, 10, 80]]}"
    method = f"filter={{method='etkf', region={region}}}"
    pdaf("run", toy_model, "--out", "out", set=[method, given, NO_REPORT])
    stored, run = results.variables("out/analysis.nc"), read_run(Path("out"))
    heat, h = run.viewer["fields"]
    changed = (abs(stored["heat_mean"] - stored["heat_forecast"]) > 0).reshape(4, 2, -1)
    sea = np.isfinite(stored["h_mean"][0]).ravel()
    assert 0 < changed.mean() < 0.5
    for level in (0, 1):
        assert (maps.unpacked(heat, level)[:, -1, sea] == changed[:, level, sea]).all()
    assert (heat["marked"], heat["firstLevel"], run.set_units("heat")) == (True, 1, "ln units")
    assert heat["sites"] == h["sites"] == [[40, 10, 0]]


def test_the_level_of_the_observations_is_kept_when_levels_are_thinned(basin, monkeypatch):
    folder = basin(levels=40, cycles=2).folder
    monkeypatch.setattr(budget, "FIELD_BYTES", 8000)
    with netCDF4.Dataset(folder / "observations.nc", "a") as file:
        file["vertical"][:] = np.where(np.arange(20) < 5, 30, 13.2)
    u = read_run(folder).viewer["fields"][1]
    assert len(u["levels"]) < 9
    assert u["levels"][u["firstLevel"]]["label"] == "13"


def test_lines_of_sight_lie_on_the_maps_of_their_fields_and_a_ray_has_no_level():
    units = {"log_o": "1", "o": "m-3", "tec": "TECU", "electron_density": "m-3", "ion_u": "m/s"}
    quantities = "log_o", "log_tec", "slant_tec", "ion_velocity", "tec"
    assert [measure_of(name, units).units_among(units) for name in quantities] == [
        "1", "ln units", "TECU", "m/s", "TECU",
    ]  # fmt: skip
    rows = {"slant_tec": [[1, 5, 6, 0.1, 0]] * 3, "ion_velocity": [[1, 7, 8, 290, 0]]}
    places = Places.of({name: np.array(own) for name, own in rows.items()}, units)
    assert [len(places.own[name]) for name in ("tec", "electron_density", "ion_w")] == [3, 3, 1]
    levels = Coordinate("altitude", np.array([100.0, 200, 300]), "km")
    assert busiest_level(places.bearing_on("electron_density"), levels) is None
    assert busiest_level(places.bearing_on("ion_u"), levels) == 2


def confined(folder, areas):
    """The error of the whole grid has barely changed."""
    summary = json.loads((folder / "summary.json").read_text())
    summary["rmse"] = {name: {"free": 1, "forecast": 1, "analysis": 0.99} for name in ("u", "ssh")}
    summary["areas"] = {
        name: {"rmse": {"ssh": {"free": 2, "forecast": before, "analysis": after}, "u": {}}}
        for name, (before, after) in areas.items()
    }
    (folder / "summary.json").write_text(json.dumps(summary))
    settings = {"model": {}, "filter": {"method": "letkf", "region": {"lon": [0, 100]}}}
    (folder / "settings.toml").write_text(tomli_w.dumps(settings))
    with netCDF4.Dataset(folder / "analysis.nc", "a") as file:
        for name in areas:
            group = file.createGroup(f"scores/areas/{name}/ssh")
            for score in ("rmse_forecast", "spread_forecast"):
                group.createVariable(score, "f8", "cycle")[:] = 0.5
    return folder


def test_a_confined_analysis_is_judged_in_the_first_area_in_which_it_acts(basin):
    text = words_of(confined(basin(cycles=1).folder, {"far": (2.4, 2.4), "near": (0.6, 0.5)}))
    assert "it cut the error in the area “near” by 75 %" in text
    assert "ssh is \N{MINUS SIGN}1 % over the whole grid and +20 % in the area “far”" in text
    assert "ssh (m) 0.990 / 1.00 = 0.99 2.40 / 2.00 = 1.20 0.500 / 2.00 = 0.25 u" in text
    assert "1.00 = 0.99 \N{EN DASH} \N{EN DASH}" in text


def test_without_an_area_it_is_judged_by_the_observations(basin):
    evidence = evidence_of(read_run(confined(basin().folder, {})))
    assert skill(evidence.scores, True, 6, []).headline.endswith("by 94\xa0%")  # 0.03 of 0.5
    assert "`areas.NAME`" in evidence.remark


def test_a_spread_that_is_known_only_in_a_region_raises_no_alarm(pdaf, maps):
    keys = "method='lukf', region={lon=[36, 3]}, model_covariance=0.1, initial_covariance=1"
    sites = "observations.x={error_std=1, sites=[[37], [38], [39], [0], [1], [2]]}"
    changes = [f"filter={{{keys}}}", sites, "cycles=60", "burn_in=20", NO_REPORT]
    pdaf("run", "lorenz96", "--out", "out", set=changes)
    summary, run = results.summary("out"), read_run(Path("out"))
    assert summary["spread"]["x"]["forecast"] < 0.3 * summary["rmse"]["x"]["forecast"]
    assert honesty(evidence_of(run).scores).score.against == "assimilated"
    assert not re.search("Divergence|Collapsed", words_of(Path("out")))
    inside = maps.unpacked(run.viewer["fields"][0])[0, -1]
    assert np.flatnonzero(inside).tolist() == [0, 1, 2, 3, 36, 37, 38, 39]


def test_lead_times_reach_the_terminal_and_the_page(pdaf):
    changes = ["cycles=8", "burn_in=4", "forecast.leads=[0.05, 0.12, 9]", NO_REPORT]
    said = " ".join(pdaf("run", "lorenz96", "--out", "out", set=changes).out.split())
    rmse = results.summary("out")["observations"]["x"]["leads"][1]["rmse"]
    free, persistence, forecast = (rmse[rival] for rival in ("free", "persistence", "forecast"))
    assert f"0.15 s 160 {free:#.4g} {persistence:#.4g} {forecast:#.4g} 9 s 0 - - -" in said
    text = words_of(Path("out"))
    assert f"0.12 s (scored at 0.15 s) 160 {forecast:#.3g} {persistence:#.3g} {free:#.3g}" in text
    assert "lead time (s)" in text


def test_of_many_fields_the_terminal_shows_the_observed_and_the_stored(capsys):
    settings = load("storm", ["output.fields=['ion_u_lead1']"], None).settings
    names = [*"abcde", "ion", "ion_u", "density", "ion_temperature", "electron_density"]
    errors = {"free": 4.0, "forecast": 3.0, "analysis": 2.0}
    rmse, nowhere = dict.fromkeys(names, errors), dict.fromkeys(errors)
    entry = {"read": 9, "used": 2, "assimilated": 2, "rejected": {"thinned": 6, "land": 1}}
    sets = dict.fromkeys(settings.observations, entry | {"rmse": errors, "spread": errors})
    areas = {"box": {"rmse": dict.fromkeys(names, errors | {"free": 8.0}) | {"ion_u": nowhere}}}
    summary = {"rmse": rmse, "spread": rmse, "areas": areas, "observations": sets}
    Display(True).scores(summary | {"tuned": {}, "warnings": []}, settings)
    said = " ".join(capsys.readouterr().out.split())
    assert set(re.findall(r"truth of (\w+)", said)) == set(names[-4:])
    assert "density 0.500 0.250 ion_u 0.500 - summary.json has the errors of 6 more fields" in said
    assert "drag (ln) 2 1 4.000" in said
    assert "Rejected from drag: 1 land." in said


def test_stated_errors_above_the_misfit_are_faulted_and_not_the_spread(basin):
    folder = basin(cycles=2).folder  # an error of 0.04, and misses of 0.03
    summary = json.loads((folder / "summary.json").read_text())
    (folder / "summary.json").write_text(json.dumps(summary | {"rmse": {}}))
    run = read_run(folder)
    finding = _honesty(run, run.set_scores(), run.set_tracks())
    assert finding.headline == "The observations' errors are too large"
    assert "inflation" not in finding.text
