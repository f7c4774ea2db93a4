"""The whole model: its step, its robustness, its keys and its bundled experiments."""

import json
from pathlib import Path

import netCDF4
import numpy as np
import pymsis
import pytest

from lone_run import LoneRun
from pdaf_drivers.studies.ionosphere.globe import at_height
from pdaf_models.ionosphere import ionosphere
from pdaf_py import InputError, Step
from pdaf_py.parallel.streams import Stream

HOUR = 3600
COLUMN = {"cells": [1, 1, 30], "site": [288.5, 42.6]}
GASES = "log_o", "log_o2", "log_n2", "log_n"


def started(**keys):
    return LoneRun(ionosphere(**{"cells": [12, 6, 30]} | keys), start="2002-03-21")


def at_400_km(run, name):
    altitude = run.model.fields[0].levels.values
    return at_height(run.diagnosed()[name][None], altitude, 400.0, log=True)[0]


def test_halving_the_step_changes_tec_and_density_by_under_3_percent():
    runs = [started(cells=[24, 12, 20], dt=dt) for dt in (120.0, 60.0)]
    for run in runs:
        run.advance(4 * HOUR)
    for long, short in (
        [run.diagnosed()["tec"] for run in runs],
        [at_400_km(run, "density") for run in runs],
    ):
        assert 0 < np.abs(long / short - 1).max() < 0.03


def test_a_run_has_the_same_bits_in_one_call_or_in_many_between_other_members():
    whole, pieces = started(), started()
    other = {name: 1.01 * values for name, values in pieces.state.items()}
    whole.advance(360)
    for _ in range(3):
        pieces.model.advance(other, pieces.step(120))
        pieces.advance(120)
    found = pieces.diagnosed()
    assert all(np.array_equal(found[name], values) for name, values in whole.diagnosed().items())


def test_each_run_of_a_batch_of_columns_has_the_bits_that_it_has_alone():
    lone = started(**COLUMN)
    model, shifts = lone.model, [0, 30, 0, 0, -20, -20, *[0] * 9]

    def run(runs, batched):
        streams = [Stream((1, i)) for i in runs]
        offsets = [lambda name, time, i=i: shifts[i] * (name == "f107") for i in runs]
        now, on = (
            Step(lone.time, seconds, lone.tile, streams, batched, model.drivers, offsets)
            for seconds in (0, 360)
        )
        state = model.advance(model.initial(now), on)
        return {name: each.copy() for name, each in (state | model.diagnose(state, now)).items()}

    batch = run(range(len(shifts)), model.batched)
    assert len(np.unique(batch["tec"])) == len(shifts)
    for i in range(len(shifts)):
        assert all(np.array_equal(batch[name][i], each) for name, each in run([i], False).items())


@pytest.mark.parametrize("field", ["temperature", "density"])
@pytest.mark.parametrize("shape", [(), (6, 12), (30, 6, 12)], ids=["all", "columns", "cells"])
@pytest.mark.parametrize("sign", [-1, 1])
def test_it_takes_an_increment_of_30_percent(field, shape, sign):
    run = started(f107=200.0)
    factor = 1 + 0.3 * sign * (np.random.default_rng(0).choice([-1, 1], shape) if shape else 1)
    if field == "temperature":
        run.state[field] *= factor
    for gas in GASES * (field == "density"):
        run.state[gas] += np.log(factor)
    run.advance(HOUR)
    assert all(np.isfinite(values).all() for values in run.diagnosed().values())
    assert np.abs(run.state["w_o"]).max() < 100
    assert 600 < at_400_km(run, "temperature").min() < at_400_km(run, "temperature").max() < 2200


@pytest.mark.parametrize(
    ("key", "low", "high", "field"),
    [
        ("f107", 100, 200, "electron_density"),
        ("f107_mean", 100, 200, "electron_density"),
        ("kp", 1, 7, "ion_temperature"),
        ("by", 0, 20, "ion_temperature"),
        ("bz", 0, -20, "ion_temperature"),
        ("speed", 300, 1200, "ion_temperature"),
        ("power", 1, 200, "log_no_plus"),
        ("heating_efficiency", 0.1, 0.3, "temperature"),
        ("joule_factor", 0, 3, "temperature"),
        ("eddy_diffusion", 500, 0, "log_o"),
    ],
)
def test_each_driver_pushes_the_right_way(key, low, high, field):
    runs = [started(cells=[4, 8, 17], **{key: float(value)}) for value in (low, high)]
    for run in runs:
        run.advance(HOUR)
    less, more = (run.diagnosed()[field].mean() for run in runs)
    assert more > 1.00001 * less


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cells": [36, 18]}, "must count longitudes, latitudes and levels"),
        ({"cells": [1, 1, 50]}, "For one column, set"),
        ({"cells": [36, 18, 10]}, "Give 17 or more"),
        ({"cells": [720, 5, 50]}, "Give 144 latitudes or more"),
        ({"site": [0.0, 0.0]}, r"Set that to \[1, 1, 50\]"),
        (COLUMN | {"site": [42.6, 288.5]}, "a longitude and a latitude"),
        ({"top_km": 100.0}, "from 500 to 1000"),
        ({"dt": 90.0}, "from 0.1 to 60 s"),
        ({"joule_factor": -1.0}, "joule_factor is -1, but must be from 0 to 3"),
    ],
)
def test_bad_keys_are_refused_with_the_cure(keys, message):
    with pytest.raises(InputError, match=message):
        ionosphere(**keys)


@pytest.mark.parametrize(("f107", "mean"), [(50.0, 500.0), (500.0, 50.0), (500.0, 500.0)])
def test_it_starts_from_any_flux_that_it_accepts(f107, mean):
    run = started(cells=[6, 4, 30], f107=f107, f107_mean=mean)
    assert run.advance(HOUR)["temperature"].max() < 3000


def test_a_storm_far_beyond_any_on_record_overturns_the_air_and_does_not_break_it():
    wind = {"by": 100.0, "bz": -150.0, "speed": 3000.0, "power": 1500.0}
    run = LoneRun(ionosphere([24, 12, 30], f107=500.0, **wind), start="2003-12-21")
    assert 3000 < run.advance(5 * HOUR)["temperature"].max() < 8000


def test_a_flood_of_no_cools_a_cell_without_freezing_it():
    run = started(**COLUMN)
    run.state["log_no"][16] = 36
    assert run.advance(HOUR)["temperature"].min() > 100


def test_the_column_has_a_day_and_a_night_near_the_climatology(pdaf):
    pdaf("run", "column", "--out", "out", set=["cycles=48", "spin_up.length=1d"])
    assert json.loads(Path("out/summary.json").read_text())["forward_runs_per_cycle"] == 1
    with netCDF4.Dataset("out/analysis.nc") as file:
        found = {n: file[f"{n}_mean"][:].squeeze() for n in ("fof2", "hmf2", "temperature")}
    noon, night = 33, 15  # 17 and 8 UT
    assert 7 < found["fof2"][noon] < 13 and found["fof2"][night] < 0.7 * found["fof2"][noon]
    assert 250 < found["hmf2"][noon] < 380
    times = np.datetime64("2002-03-21T00") + np.arange(24)
    msis = pymsis.calculate(times, 288.5, 42.6, 750, [150] * 24, [150] * 24, [[7] * 7] * 24)
    assert found["temperature"][:, -1].mean() == pytest.approx(msis[..., -1].mean(), rel=0.15)
