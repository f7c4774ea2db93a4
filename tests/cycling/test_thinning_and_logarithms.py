"""Sets that thin their rows, or take their logarithms, and twins that are seen at sites."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import results
from attempts import TANK

HEADER = "time,lon,lat,vertical,quantity,value,error_std"
THINNED = "observations.a={files=['rows.csv'], thin={lon=20, lat=20, time='2h'}}"
REST = "observations.b={rest_of='a', assimilate=false}"


def test_a_box_keeps_its_earliest_and_most_central_row_and_the_rest_verify(pdaf, toy_model):
    places = [(1, 1, 1), (1, 9, 9), (1, 19, 11), (1, 20, 3), (0, 58, 2), (1, 50, 10), (2, 51, 10)]
    rows = [(f"2000-01-01T0{h}", x, y, "", "level", i, 1) for i, (h, x, y) in enumerate(places)]
    results.write_table("rows.csv", HEADER, rows)
    pdaf("run", TANK, "--out", "out", set=[THINNED, REST])
    found = results.variables("out/observations.nc")
    for name, kept in (("a", [1, 3, 4, 6]), ("b", [0, 2, 5])):
        assert sorted(found["value"][(found["set"] == name) & (found["fate"] != "thinned")]) == kept
        counts = results.summary("out")["observations"][name]
        assert (counts["read"], counts["rejected"]) == (7, {"thinned": 7 - len(kept)})


def test_a_row_without_an_error_never_makes_an_assimilated_one_withheld(pdaf, toy_model):
    rows = [
        ("2000-01-01T01", x, 9, "", "level", x, error) for x, error in ((4, 1), (10, ""), (19, 1))
    ]
    results.write_table("rows.csv", HEADER, rows)
    pdaf("run", TANK, "--out", "out", set=[THINNED, REST])
    found = results.variables("out/observations.nc")
    assert found["value"][found["fate"] == "verified"].tolist() == [4, 19]


def test_a_truth_without_a_logarithm_is_rejected_also_in_a_resumed_run(pdaf):
    changes = ["truth.initial=[-9.0]", "observations.output.quantity=log_z"]
    for cycles in (2, 3):
        pdaf("run", "scalar", "--out", "out", "--resume", set=[*changes, f"cycles={cycles}"])
        assert (
            results.variables("out/observations.nc")["fate"].tolist() == ["not_positive"] * cycles
        )


def test_a_quarter_of_a_real_map(pdaf, data):
    changes = ["observations.tec.thin={lon=10, lat=5}", "ensemble.members=2", "cycles=1"]
    told = pdaf("check", "tec", "--data", data, set=changes).out
    assert f"{36 * 36:,} used" in told


def test_a_set_of_logarithms(pdaf, toy_model):
    values = [(2e-8, 1e-9), (0, 1e-9), ("nan", 1e-9)]
    rows = [("2000-01-01T02", 10 * i, 0, 125, "vapour", *x) for i, x in enumerate(values)]
    results.write_table("rows.csv", HEADER, rows)
    changes = ["observations.a={files=['rows.csv'], quantity='log_vapour'}", "start=2000-01-01"]
    pdaf("run", TANK, "--out", "out", set=changes)
    found = results.variables("out/observations.nc")
    assert found["fate"].tolist() == ["verified", "not_positive", "not_finite"]
    first = [found[name][0] for name in ("value", "error_std", "forecast_mean")]
    assert_allclose(first, [np.log(2e-8), 0.05, np.log(5 * 10**-7.25)])
    assert found["quantity"][0] == "log_vapour"


def test_a_filter_with_one_state_takes_a_logarithm_by_its_tangent(pdaf):
    changes = ["model.initial=[50.0]", "truth.initial=[50.5]", "cycles=1"]
    pdaf("run", "scalar", "--out", "plain", set=changes)
    logged = f"observations.output={{quantity='log_z', error_std={0.1 / 50.5}}}"
    pdaf("run", "scalar", "--out", "log", set=[*changes, logged])
    plainly, found = (results.variables(f"{name}/analysis.nc") for name in ("plain", "log"))
    assert_allclose(found["x_spread"], plainly["x_spread"], rtol=0.01)
    assert_allclose(found["x_mean"], plainly["x_mean"], atol=0.02)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ([THINNED, "observations.b.rest_of=a"], "would undo the thinning"),
        ([THINNED, REST, "observations.b.rest_of=c"], "no thinned set"),
        ([THINNED, REST, "observations.b.error_std=1"], "is that of the set 'a'"),
        ([THINNED, "observations.a.thin={}"], "observations.a.thin is empty"),
        ([THINNED, "observations.a.sites=[[0, 0]]"], "sites has no effect on a set with files"),
        (["observations.a={quantity='vapour', error_std=1, sites=[[0, 0]]}"], "lat, vertical]"),
        (["observations.a={quantity='level', error_std=1, sites=[[0, 70]]}"], "outside the model"),
    ],
)
def test_refusals(pdaf, toy_model, changes, message):
    results.write_table("rows.csv", HEADER, [])
    assert message in pdaf("check", TANK, set=["ensemble.members=2", *changes], status=2).err
