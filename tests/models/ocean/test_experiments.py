"""The ocean through the command."""

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose

import results
from pdaf_drivers.assembly import assemble
from pdaf_drivers.settings import load
from pdaf_py.cycling.ensemble import ModelEnsemble
from pdaf_py.parallel.comm import Comm

TINY = [
    "model.cells=[14,18]",
    "spin_up={length='60d', climatology='120d', every='10d'}",
    "ensemble.members=6",
    "cycles=3",
    "burn_in=0",
]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("model.dt=1600", "model.dt is 1600 s, but must be above 0 and at most 14"),
        ("model.dt=0", "model.dt is 0 s"),
        ("model.thickness=[440,-610,980,2970]", "each layer must be more than 0 m deep"),
        ("model.density=[1025,1027,1026,1028]", "must increase downward"),
        ("model.density=[1025,1026,1026,1028]", "must increase downward"),
        ("model.density=[25,26,27,28]", "Add 1000"),
        ("model.thickness=[500,4500]", "one value for each of the 2 layers"),
        ("model.cells=70", "model.cells is 70, but must be a list"),
        ("model.cells=[70]", "two counts"),
        ("model.size_km=[-1,5]", "two lengths above 0"),
        ("model.latitudes=[60,30]", "the southern and the northern"),
        ("model.viscosity=-1", "model.viscosity is -1"),
        ("model.viscosity=1e12", "no step of a second or more is stable"),
        ("model.land='..x ...'", "model.land has 'x' in its row 1"),
        ("model.land='... ..'", "2 cells in its row 2, but 3 in the first"),
        ("model.land='##'", "covers every cell"),
    ],
)
def test_an_impossible_ocean_is_refused_before_the_run(pdaf, change, message):
    assert message in pdaf("run", "ocean", set=[change], status=2).err


def test_the_full_experiment_is_the_papers():
    plan = assemble(load("ocean", [], None), None, Comm())
    experiment, year = plan.experiment, np.timedelta64(365, "D")
    domain, start = experiment.domain, experiment.schedule.start
    stepped = sum(f.level_shape[0] for f in domain.packing.fields.values() if not f.diagnosed)
    assert stepped * np.prod(domain.grid.shape) == 302_400
    assert len(experiment.observations.window(1, start, start)) == 252
    assert (len(experiment.schedule.times), experiment.burn_in) == (72, 4)
    stops = plan.spin_up.stops(start)
    assert (start - stops[0], start - stops[-1 - plan.spin_up.samples]) == (18 * year, 2 * year)
    assert plan.filtering.members <= 24
    slots = [domain.packing.slots[field] for field, _ in experiment.output.variables.values()]
    assert 8 * 72 * 140 * 180 * sum(slot.stop - slot.start for slot in slots) < 1e9


def test_tracks_halve_the_error_of_a_coarse_ocean_and_lower_that_of_each_layers_currents(pdaf):
    coarse = ["model.cells=[35,45]", "spin_up.length=3y", "cycles=10", "snapshots=2d"]
    pdaf("run", "ocean-demo", "--out", "out", set=[*coarse, "observations.tracks.orbit.sample=15"])
    summary, fields = results.summary("out"), results.variables("out/analysis.nc")
    assert set(summary["rmse"]) == {"ssh", "h", "u", "v"}
    assert summary["forward_runs_per_cycle"] == 16
    ssh = summary["rmse"]["ssh"]
    assert 0.005 < ssh["analysis"] < ssh["forecast"] < 0.5 * ssh["free"]
    for name in "uv":
        by_level = summary["rmse_by_level"][name]
        assert (np.array(by_level["forecast"]) < by_level["free"]).all()
        squares = (fields[f"{name}_forecast"] - fields[f"{name}_truth"])[4:] ** 2
        assert_allclose(by_level["forecast"], np.sqrt(squares.mean(axis=(2, 3))).mean(axis=0))
    assert_allclose(fields["ssh_mean"], fields["h_mean"].sum(axis=1) - 5000, atol=1e-8)


def test_the_file_says_where_each_field_lies(pdaf):
    pdaf("run", "ocean-demo", "--out", "out", set=[*TINY, "model.size_km=[1400,1800]"])
    with netCDF4.Dataset("out/analysis.nc") as file:
        assert file["u_mean"].dimensions == ("time", "layer", "y", "x_u")
        assert file["v_mean"].dimensions == ("time", "layer", "y_v", "x")
        assert file["ssh_mean"].coordinates == "lat lon"
        assert file["u_mean"].coordinates == "lat lon_u"
        assert file["lon_u"][-1] == pytest.approx(-44)
        assert_allclose(file["x"][:], np.arange(50, 1400, 100))
        assert_allclose(file["x_u"][:], np.arange(100, 1401, 100))
        assert_allclose(file["y_v"][:], np.arange(100, 1801, 100))
        assert_allclose(file["lat"][:], 30 + 30 * (np.arange(18) + 0.5) / 18)


def test_a_file_in_degrees_gets_a_warning_and_one_in_km_none(pdaf, recwarn):
    for x, y in ((900, 45), (300, 45)):
        assert not recwarn.list
        results.write_table("ssh.csv", "time,lon,lat,value,error_std", [("2000-01-05", x, y, 0, 1)])
        pdaf("check", "ocean-demo", set=["observations={a={files=['ssh.csv'], quantity='ssh'}}"])
    assert "look like degrees" in str(recwarn.pop().message)


@pytest.mark.parametrize("cap", ["false", "true"])
def test_analysed_layers_that_run_out_stay_valid_and_raise_no_wave(pdaf, monkeypatch, cap):
    settle, seen = ModelEnsemble.settle, []

    def watched(self, *arguments):
        before = self.members[..., -1].copy()
        settle(self, *arguments)
        seen.append((before, self.members.copy()))

    monkeypatch.setattr(ModelEnsemble, "settle", watched)
    thin = ["model.thickness=[20,610,980,3390]", "model.land='..# ... ...'", "filter.inflation=1.5"]
    shown = pdaf(
        "run", "ocean-demo", "--out", "out", set=[*TINY, *thin, f"filter.cap_inflation={cap}"]
    )
    assert results.summary("out")["clipped"]["h"] > 0 and "clipped" in shown.out
    assert len(seen) == 3
    for analysed_ssh, members in seen:
        assert np.nanmin(members[..., :4]) >= 0
        assert_allclose(members[..., :4].sum(axis=-1) - 5000, analysed_ssh, atol=1e-7)


def test_a_member_that_blows_up_is_named_with_the_field_and_the_place(pdaf, monkeypatch):
    settle = ModelEnsemble.settle

    def spoilt(self, *arguments):
        settle(self, *arguments)
        self.members[4, 11 * 14 + 6, 5] = 300  # m/s east in the second layer, at x = 700, y = 1150

    monkeypatch.setattr(ModelEnsemble, "settle", spoilt)
    told = pdaf("run", "ocean-demo", set=[*TINY, "model.size_km=[1400,1800]"], status=1).err
    assert "member 4 is not finite after the forecast of cycle 2, in field 'h' at x = " in told
    x, y = (float(told.split(f"{axis} = ")[1].split(",")[0]) for axis in "xy")
    assert abs(x - 700) < 300 and abs(y - 1150) < 300
