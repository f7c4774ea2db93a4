"""The maps of the model's errors, and the assimilation of real TEC that learns them."""

import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from lone_run import LoneRun
from pdaf_models.ionosphere import ionosphere
from pdaf_models.ionosphere.errors import Errors
from pdaf_models.ionosphere.mesh import Mesh
from pdaf_py import InputError, Step
from pdaf_py.parallel.comm import Comm
from pdaf_py.parallel.layout import Layout
from pdaf_py.parallel.streams import Stream

HOUR = 3600
ALL = {"ionisation": 0.3, "loss": 0.5, "drift": 10.0, "plasmasphere": 0.4}
MESH = Mesh([36, 18, 17], 750.0, None)


def started(**keys):
    return LoneRun(ionosphere([6, 7, 17], **keys), start="2002-03-21")


def step(seconds, member=None):
    tile = Layout(MESH.grid, Comm(), 1, tiled=True).tile
    return Step(None, seconds, tile, [None if member is None else Stream((1, member))], False)


def test_a_run_without_noise_has_the_bits_of_the_model_without_errors():
    plain, erring = started(), started(errors=ALL)
    for run in plain, erring:
        run.advance(600)
    found = erring.diagnosed()
    assert all(np.array_equal(found[name], values) for name, values in plain.diagnosed().items())


@pytest.mark.parametrize(
    ("kind", "value", "field"),
    [("ionisation", 0.5, "tec"), ("loss", -0.5, "tec"), ("drift", 20, "hmf2")],
)
def test_each_error_raises_what_it_should(kind, value, field):
    plain, erring = started(), started(errors=ALL)
    erring.state[f"{kind}_error"][:] = value
    for run in plain, erring:
        run.advance(HOUR)
    assert erring.diagnosed()[field].mean() > 1.02 * plain.diagnosed()[field].mean()


def test_the_plasmasphere_doubles_with_its_factor():
    run = started(errors=ALL, f107=100.0)
    before = run.diagnosed()["tec"]
    run.state["plasmasphere_error"][:] = np.log(2)
    gained = run.diagnosed()["tec"] - before
    assert (gained.min(), gained.max()) == approx((2, 6.5), abs=0.1)  # at the poles and the equator


def test_a_map_goes_west_with_the_sun_and_fades():
    def wave(lon):
        return np.tile(np.cos(np.radians(3 * lon)), (18, 1))

    *_, last = Errors(MESH, {"loss": 0.5}, 4.0, None).during(
        {"loss_error": wave(MESH.lon)}, step(HOUR), 7
    )
    assert last["loss_error"] == approx(np.exp(-1 / 4) * wave(MESH.lon + 15))


def test_the_maps_keep_their_spread_and_their_lengths():
    errors, first, later = Errors(MESH, {"drift": 10.0}, 1.0, 1500.0), [], []
    for member in range(200):
        state = errors.first(step(0, member))
        first.append(state["drift_error"])
        later.append(list(errors.during(state, step(HOUR, member), 2))[-1]["drift_error"])
    cell_km = 1112
    for maps in np.array(first), np.array(later):
        assert maps.std(axis=(0, 2)) == approx(10, rel=0.15)
        here, north, east = maps[:, 8], maps[:, 9], np.roll(maps[:, 8], 3, axis=1)
        for other, lengths in (north, cell_km / 1500), (east, 3 * cell_km / 3000):
            found = np.corrcoef(here.ravel(), other.ravel())[0, 1]
            assert found == approx(np.exp(-(lengths**2) / 2), abs=0.06)


def test_a_repair_gives_the_electrons_the_analysed_tec_and_leaves_other_columns_alone():
    run = started(errors=ALL, match_tec=True)
    analysed = run.diagnosed()
    analysed["tec"][0] *= 1.5
    analysed["plasmasphere_error"][0] = 0.3
    run.model.repair(analysed, run.step(0))
    assert np.array_equal(analysed["log_o_plus"][:, 1:], run.state["log_o_plus"][:, 1:])
    run.state = {name: analysed[name] for name in run.state}
    assert run.diagnosed()["tec"] == approx(analysed["tec"], rel=1e-12)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"errors": {"wind": 1.0}}, "the kinds are: ionisation, loss"),
        ({"errors": {"loss": 0.0}}, "above 0 and at most 1"),
        ({"error_km": 500.0}, "no effect without `errors`"),
        ({"errors": ALL, "error_hours": 0.0}, "error_hours is 0, but must be from"),
        ({"errors": ALL, "cells": [1, 1, 30], "site": [0.0, 45.0]}, "perturb its drivers"),
        ({"match_tec": True, "cells": [1, 1, 30], "site": [0.0, 45.0]}, "for the globe"),
    ],
)
def test_bad_keys_are_refused_with_the_cure(keys, message):
    with pytest.raises(InputError, match=message):
        ionosphere(**keys)


def test_a_small_storm_tec_forecasts_withheld_cells_better_than_its_free_run(pdaf, data):
    small = ["model.cells=[8, 8, 17]", "ensemble.members=6", "spin_up.length=10min", "cycles=2"]
    small += ["start=2015-03-16T23:30", "burn_in=1", "forecast.leads=['2h']"]
    pdaf("run", "storm-tec", "--data", data, "--out", "out", set=[*small, "output.report=false"])
    sets = json.loads(Path("out/summary.json").read_text())["observations"]
    rmse = sets["withheld"]["rmse"]
    assert sets["tec"]["used"] == 2 * 36 * 36
    assert 1 < rmse["analysis"] < rmse["forecast"] < 0.9 * rmse["free"]
