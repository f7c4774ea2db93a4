"""Regions, the table of updates, vertical localization and logarithms, against dense algebra."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import plain
import pond
import results
import tank
from attempts import POND, TANK
from dense_pond import PLACES
from pond import CELLS, DIAGNOSIS, STEPPED, WET, dynamics

MEMBERS = "ensemble.members=6"
SLOT = np.repeat(np.arange(4), CELLS)  # the two levels of `heat`, `flow`, `total`
BOX = {"lon": [10, 30], "lat": [0, 14], "vertical": [0.5, 2]}
IN_BOX = (abs(PLACES[:, 0] - 20) <= 10) & (PLACES[:, 1] <= 14) & (SLOT > 0)


def first_forecast(hour=0, count=6):
    """(members, values), from what the model was given."""
    calls = [call for call in pond.CALLS if call[0] == datetime(2000, 1, 1, hour)][:count]
    return np.array([DIAGNOSIS @ (dynamics() @ x + 0.3 * kicks) for _, x, kicks in calls])


def increment(run, members, weights=1.0):
    """Of the mean in the first cycle, if the rows' inverse variances have these weights."""
    anomalies = (members - members.mean(axis=0)).T / np.sqrt(len(members) - 1)
    scale = np.sqrt(weights) / run.network["error_std"]
    seen = scale[:, None] * (run.operator @ anomalies)
    solved = np.linalg.solve(seen @ seen.T + np.eye(len(seen)), scale * run.innovations[0])
    return anomalies @ seen.T @ solved


@pytest.mark.parametrize(
    "keys",
    [
        {"method": "etkf", "inflation": 1.3, "inflate_unobserved": True},
        {"method": "enkf", "tune": ["inflation"], "markov": True},
        {"method": "denkf", "vertical_radius": 1.5},
        {"method": "enkf", "horizontal_radius": 40.0},
        {"method": "letkf", "radius": 40.0, "log": ["heat"]},
        {"method": "enodkf", "span": 60.0},
    ],
    ids=lambda keys: keys["method"],
)
def test_nothing_changes_outside_the_region(run_pond, keys):
    run = run_pond(MEMBERS, "cycles=3", region=BOX, **keys)
    assert_array_equal(run.analysis[:, ~IN_BOX], run.forecast[:, ~IN_BOX])
    assert_array_equal(*(run.vectors(kind)[:, ~IN_BOX] for kind in ("spread", "forecast_spread")))
    assert run.increments[:, IN_BOX & WET].all()


def test_inside_a_sharp_edge_it_is_the_whole_analysis_and_a_smooth_one_fades_it(run_pond):
    whole = run_pond(MEMBERS, "cycles=1", method="enkf").increments[0, :STEPPED]
    sharp = run_pond(MEMBERS, "cycles=1", method="enkf", region=BOX).increments[0, :STEPPED]
    assert_allclose(sharp, whole * IN_BOX[:STEPPED], atol=1e-13)
    smooth = run_pond(MEMBERS, "cycles=1", method="enkf", region={"lon": [0, 40], "edge": 1})
    depth = (1 - abs(PLACES[:STEPPED, 0] - 20) / 20).clip(0)
    assert_allclose(smooth.increments[0, :STEPPED], whole * depth**2 * (3 - 2 * depth), atol=1e-13)


@pytest.mark.parametrize("keys", [{"method": "etkf"}, {"method": "enkf"}, {"method": "letkf"}])
def test_a_field_sees_only_the_quantities_that_may_update_it(run_pond, keys):
    if keys["method"] == "letkf":
        keys |= {"radius": 999.0, "taper": "boxcar"}
    run = run_pond(MEMBERS, "cycles=1", updates={"total": ["flow"], "heat": []}, **keys)
    for slots, quantity in (((0, 1), "heat"), ((2,), "total")):
        expected = increment(run, first_forecast(), 1.0 * (run.network["quantity"] == quantity))
        own = np.isin(SLOT, slots)
        assert_allclose(run.increments[0, own], expected[own], atol=1e-12)


def test_each_level_weighs_the_rows_by_their_vertical_distance(run_pond):
    run = run_pond(MEMBERS, "cycles=1", method="etkf", vertical_radius=3.0)
    for slot, depth in enumerate([0, 1, np.nan]):
        distances = np.nan_to_num(abs(run.network["vertical"] - depth))
        expected = increment(run, first_forecast(), plain.weight(distances, "gaspari_cohn", 3.0))
        assert_allclose(run.increments[0, slot == SLOT], expected[slot == SLOT], atol=1e-12)


def test_the_localized_enkf_has_the_letkfs_mean_and_on_average_its_spread(run_pond):
    changes, keys = ["ensemble.members=80", "model.batched=true", "cycles=1"], {"inflation": 1.2}
    exact = run_pond(*changes, method="letkf", radius=25.0, cap_inflation=False, **keys)
    found = run_pond(*changes, method="enkf", horizontal_radius="25km", cap_inflation=False, **keys)
    assert_allclose(found.analysis, exact.analysis, atol=1e-11)
    assert_allclose(found.vectors("spread"), exact.vectors("spread"), rtol=0.25)
    assert np.abs(found.vectors("spread") - exact.vectors("spread")).max() > 1e-3


def test_the_ensemble_on_demand_takes_its_gain_from_the_future(run_pond):
    """(7.69) to (7.77)."""
    run = run_pond(MEMBERS, "cycles=1", method="enodkf", span="10min", inflation=2.0)
    starts = [x for time, x, _ in pond.CALLS if time.hour == 1]
    assert_allclose(starts, run.forecast[[0] * 6, :STEPPED])
    assert_allclose(run.increments[0], increment(run, 2 * first_forecast(hour=1)), atol=1e-12)
    assert run.summary["forward_runs_per_cycle"] == 7


def test_the_ensemble_on_demand_is_made_only_for_data_and_perturbs_the_drivers(pdaf, toy_model):
    results.write_table("g.csv", "time,lon,lat,value,error_std", [("2000-01-01T03", 0, 0, 5, 1e-6)])
    changes = ["filter={method='enodkf', span='5min'}", "ensemble.members=3", "start=2000-01-01"]
    changes += ["observations.g={files=['g.csv'], quantity='level'}", "drivers.inflow.std=1"]
    tank.CALLS.clear()
    pdaf("run", TANK, "--out", "out", set=changes)
    short = [(time.hour, inflow) for time, seconds, inflow, _ in tank.CALLS if seconds == 300]
    assert [hour for hour, _ in short] == [3] * 3 and len(set(short)) == 3
    assert_allclose(results.variables("out/analysis.nc")["level_mean"][:, 2, 3], [1, 2, 5, 6])


def test_a_logarithm_stays_positive_where_the_plain_analysis_does_not(pdaf, toy_model):
    results.write_table(
        "g.csv", "time,lon,lat,value,error_std", [("2000-01-01T01", 0, 0, -9, 0.01)]
    )
    changes = ["filter.method=etkf", "ensemble.members=2", "start=2000-01-01", "cycles=1"]
    changes += ["observations.g={files=['g.csv'], quantity='level'}", "model.inflow=9"]
    changes += ["drivers.inflow.std=1"]
    pdaf("run", TANK, "--out", "plain", set=changes)
    tank.CALLS.clear()
    pdaf("run", TANK, "--out", "log", set=[*changes, "filter.log=['level']"])
    members = np.array([inflow for _, _, inflow, _ in tank.CALLS[:2]])
    plainly, logged = (
        results.variables(f"{x}/analysis.nc")["level_mean"] for x in ("plain", "log")
    )
    slope = np.diff(np.log(members)) / np.diff(members)
    assert_allclose(plainly, -9, rtol=1e-2)
    assert_allclose(
        logged, np.exp(np.log(members).mean() + slope * (plainly - members.mean())), 1e-3
    )


def test_the_table_says_which_quantity_may_correct_a_driver(pdaf, toy_model):
    changes = ["filter.method=etkf", "ensemble.members=4", "cycles=1", "truth.drivers.inflow=2"]
    changes += ["drivers.inflow={std=1, estimate=true}", "drivers.rain={std=1, estimate=true}"]
    changes += ["observations.a={quantity='level', error_std=0.1, sites=[[0, 0]]}"]
    changes += ["observations.b={quantity='log_vapour', error_std=1e9, sites=[[0, 0, 100]]}"]
    changes += ["filter.updates={level=['inflow'], log_vapour=['rain']}"]
    pdaf("run", TANK, "--out", "out", set=changes)
    drivers = results.summary("out")["drivers"]
    assert drivers["rain"]["mean"] == pytest.approx(drivers["rain"]["forecast"], abs=1e-8)
    assert abs(drivers["inflow"]["mean"] - drivers["inflow"]["forecast"]) > 0.1


@pytest.mark.parametrize(
    ("region", "columns"),
    [
        ({"lon": [260, 10]}, [[0, 3]] * 2),
        ({"lon": [-100, 10]}, [[0, 3]] * 2),
        ([{"lon": [80, 100]}, {"lon": [180, 181]}], [[1, 2]] * 2),
        ({"local_time": [6, 18]}, [[1, 2], [0, 1]]),
        ({"around": [[-85, 20]], "within": "2500km"}, [[3]] * 2),
    ],
)
def test_which_longitudes_a_region_holds(pdaf, toy_model, region, columns):
    changes = ["filter.method=etkf", "ensemble.members=3", "model.spread=1", "interval=5h"]
    changes += ["observations.a={quantity='level', error_std=1}", "cycles=2"]
    pdaf("run", TANK, "--out", "out", set=[*changes, f"filter.region={results.inline(region)}"])
    found = results.variables("out/analysis.nc")
    changed = (found["level_mean"] != found["level_forecast"]).all(axis=1)
    assert [np.flatnonzero(row).tolist() for row in changed] == columns


def test_values_past_their_bounds_are_clipped_only_in_the_region(pdaf, toy_model):
    changes = ["filter={method='etkf', inflation=30.0, cap_inflation=false}", "cycles=1"]
    changes += ["observations.heat.error_std=1e6"]
    pdaf("run", toy_model, "--out", "all", set=changes)
    pdaf("run", toy_model, "--out", "part", set=[*changes, "filter.region.lat=[0, 5]"])
    clipped = [results.summary(name)["clipped"]["h"] for name in ("all", "part")]
    assert clipped[0] > 9 * 5 >= clipped[1] > 0


def test_an_area_is_scored_over_its_own_cells(run_pond):
    run = run_pond(MEMBERS, f"areas.a={results.inline(BOX | {'vertical': 0.8})}", method="etkf")
    errors = (run.forecast - run.vectors("truth"))[:, IN_BOX & (SLOT == 1)]
    expected = np.sqrt((errors**2).mean(axis=1))
    assert_allclose(run.maps["scores/areas/a/heat/rmse_forecast"], expected)
    assert run.summary["areas"]["a"]["rmse"]["heat"]["forecast"] == pytest.approx(expected.mean())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("filter.region={}", "must be a table such as"),
        ("filter.region.lon=[30, 10]", "filter.region.lon is [30, 10], but must rise"),
        ("filter.region.lon=[1, 2]", "filter.region holds no cell"),
        ("filter.region.lon=[1]", "filter.region.lon is [1]"),
        ("filter.region.vertical=[3, 4]", "holds no level"),
        ("filter.region.vertical='high'", "filter.region.vertical is 'high'"),
        ("filter.region.lats=[0, 9]", "Did you mean 'lat'"),
        ("filter.region.local_time=[6, 18]", "is not on the sphere"),
        ("filter.region.within=5", "go together"),
        ("filter={method='etkf', rotate=true, region={lon=[0, 20]}}", "tear them"),
        ("filter={method='etkf', bias=1, region={lon=[0, 20]}}", "bias would move cells outside"),
        ("filter.updates.heet=['flow']", "Did you mean 'heat'"),
        ("filter.updates.heat=['total']", "neither a stepped field nor"),
        ("filter.log=['total']", "not a stepped field"),
        ("filter={method='enodkf'}", "filter.span is missing"),
        ("areas.a={lon=[0, 20], edge=0.5}", "areas.a.edge has no effect"),
        ("areas={'a/b'={lon=[0, 20]}}", "name an area with letters"),
    ],
)
def test_refusals(pdaf, toy_model, change, message):
    changes = ["filter={method='etkf'}", MEMBERS, change]
    assert message in pdaf("check", POND, set=changes, status=2).err


SLOPE = """
import numpy as np
from pdaf_py import Axis, Field, Grid, Model

def slope():
    levels = Axis("depth", [10, 20, 30, 40], "m", positive="down")
    field = Field("heat", levels=levels, terrain=np.outer(levels.values, [1, 10]))
    first = lambda step: {"heat": np.full((4, 2), step.draw("warmth"))}
    return Model(Grid(Axis("x", [0, 1])), [field], lambda state, step: None, first)
"""


@pytest.mark.parametrize(("x", "depth", "reached"), [(0, 20, [1, 1, 1, 0]), (1, 200, [0, 1, 0, 0])])
def test_a_level_that_follows_the_terrain_is_as_far_as_it_lies_at_the_row(pdaf, x, depth, reached):
    Path("slope.py").write_text(SLOPE)
    row = ("2000-01-01", x, depth, 5, 0.1)
    results.write_table("a.csv", "time,x,vertical,value,error_std", [row])
    changes = ["model={name='slope.py:slope'}", "observations={a={files=['a.csv']}}", "cycles=1"]
    changes += ["filter={method='etkf', vertical_radius=15}"]
    pdaf("run", "lorenz63", "--out", "out", set=changes)
    maps = results.variables("out/analysis.nc")
    assert (maps["heat_mean"] != maps["heat_forecast"])[0, :, x].tolist() == reached
