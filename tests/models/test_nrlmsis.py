import socket
from datetime import datetime
from pathlib import Path

import numpy as np
import pymsis
import pytest

import results
from density_skill import errors
from pdaf_models.nrlmsis import nrlmsis
from pdaf_py import InputError, Step, Tile
from pdaf_py.parallel.comm import Comm
from pdaf_py.parallel.decomposition import Decomposition
from pdaf_py.parallel.streams import Stream

START = datetime(2002, 11, 21, 10)
HOUR = 3600.0
SMALL = {"cells": [12, 6, 12]}
LON, LAT, KM = np.arange(15.0, 360, 30), np.arange(-75.0, 90, 30), np.geomspace(200, 800, 12)


def step(model, member=None, seconds=0.0, cycle=0, **offsets):
    """A member None has no noise."""
    tile = Tile(model.grid, Decomposition(model.grid.shape, 1), Comm())
    stream = None if member is None else Stream((1, cycle, member))
    offset = [lambda name, time: offsets.get(name, 0.0)]
    return Step(START, seconds, tile, [stream], False, model.drivers, offset)


def diagnosed(model, corrections=None, **offsets):
    state = model.initial(step(model)) | (corrections or {})
    return model.diagnose(state, step(model, **offsets))


def reference(f107, mean, aps, **options):
    """pymsis on the small grid: (outputs, levels, lat, lon)."""
    return pymsis.calculate(START, LON, LAT, KM, [f107], [mean], [aps], **options)[0].T


def test_without_corrections_it_is_nrlmsis_and_needs_no_network(monkeypatch):
    monkeypatch.delattr(socket, "socket")
    found = diagnosed(nrlmsis(**SMALL, f107=120, f107_mean=140, kp=4))
    expected = reference(120, 140, [27] * 7)
    np.testing.assert_allclose(found["density"], expected[0], rtol=1e-6)
    np.testing.assert_allclose(found["exospheric_temperature"], expected[10, -1], rtol=1e-6)


@pytest.mark.parametrize("storm_time", [False, True])
def test_the_indices_are_those_that_nrlmsis_defines(data, storm_time):
    file = data / "indices/SW-All.txt"
    days = [line.split() for line in file.read_text().splitlines() if line.startswith("2002 11")]
    ap = np.array([day[14:22] for day in days[:21]], float).ravel()
    past = ap[:-4][::-1]  # 10:00 is in the fourth of the day's eight intervals
    aps = [ap[-8:].mean(), *past[:4], past[4:12].mean(), past[12:20].mean()]
    flux, mean = float(days[19][30]), float(days[20][31])
    expected = reference(flux, mean, aps, geomagnetic_activity=-1 if storm_time else 1)[0]
    found = diagnosed(nrlmsis(**SMALL, driver_files=[file], storm_time=storm_time))
    np.testing.assert_allclose(found["density"], expected, rtol=1e-3)


def test_warming_changes_the_profile_as_a_brighter_sun_does_in_nrlmsis():
    dim, bright = (reference(flux, 150, [7] * 7) for flux in (140, 160))
    model = nrlmsis(**SMALL, f107=140, f107_mean=150, kp=2)
    found = diagnosed(model, {"passing": bright[10, -1] - dim[10, -1]})["density"]
    ours, theirs = (np.log(warm / dim[0]).mean(axis=(1, 2)) for warm in (found, bright[0]))
    # The Sun also changes the composition, so only the growth with height compares.
    assert ours[5:9] - ours[2] == pytest.approx(theirs[5:9] - theirs[2], rel=0.15)


def test_the_drivers_act_on_the_whole_globe():
    model = nrlmsis(**SMALL)
    plain, warm = diagnosed(model), diagnosed(model, warming=30)
    scaled = diagnosed(model, log_factor=np.log(2))
    np.testing.assert_allclose(scaled["density"], 2 * plain["density"])
    np.testing.assert_allclose(warm["exospheric_temperature"], plain["exospheric_temperature"] + 30)
    parts = dict.fromkeys(("lasting", "passing", "regional"), np.full((6, 12), 10.0))
    np.testing.assert_allclose(warm["density"], diagnosed(model, parts)["density"])


def test_corrections_decay_and_two_of_them_go_west_with_the_sun():
    def wave(west):
        return np.tile(np.cos(np.radians(2 * (LON + west))), (6, 1))

    model = nrlmsis(**SMALL, lasting_hours=10, passing_hours=2)
    state = {name: wave(0) for name in ("lasting", "passing", "regional")}
    model.advance(state, step(model, seconds=HOUR))
    assert state["lasting"] == pytest.approx(np.exp(-0.1) * wave(15))
    assert state["passing"] == pytest.approx(np.exp(-0.5) * wave(15))
    assert state["regional"] == pytest.approx(np.exp(-0.1) * wave(0))


def test_the_noise_keeps_its_stated_spread_and_correlation():
    model = nrlmsis(**SMALL, lasting_hours=2, length_km=4000)
    states = [model.initial(step(model, member)) for member in range(400)]
    for member, state in enumerate(states):
        model.advance(state, step(model, member, HOUR, cycle=1))
    maps = {name: np.array([state[name] for state in states]) for name in states[0]}
    polar = 1 + 1.6 * np.sin(np.radians(LAT)) ** 2
    for name, std in {"lasting": 15, "passing": 12 * polar, "regional": 7 * polar}.items():
        assert maps[name].std(axis=(0, 2)) == pytest.approx(std, rel=0.1)
    unit, chord = maps["lasting"] / 15, 2 * 6371 * np.sin(np.radians(15))
    north = (unit[:, 2] * unit[:, 3]).mean()
    east = (unit[:, 3] * np.roll(unit[:, 3], 1, axis=-1)).mean()
    apart = np.array([chord, chord * np.cos(np.radians(15))])
    assert [north, east] == pytest.approx(np.exp(-((apart / 4000) ** 2) / 2), abs=0.06)


@pytest.mark.parametrize(
    "keys", [{"cells": [24, 18]}, {"cells": [24, 18, 2]}, {"passing_hours": 0}, {"f107": 5}]
)
def test_a_bad_key_is_named(keys):
    with pytest.raises(InputError, match=f"^{next(iter(keys))}"):
        nrlmsis(**keys)


def test_champ_corrects_nrlmsis_also_at_grace(pdaf, data):
    changes = ["cycles=6", "ensemble.members=20", "model.cells=[12, 12, 12]"]
    pdaf("run", "champ-nrlmsis", "--data", data, "--out", "out", set=changes)
    champ, grace = (results.summary("out")["observations"][name] for name in ("champ", "grace"))
    assert grace["assimilated"] == 0 < champ["assimilated"]
    assert 0.06 < champ["rmse"]["forecast"] < 0.8 * champ["rmse"]["free"]
    assert 0.06 < grace["rmse"]["analysis"] < grace["rmse"]["free"]
    error = errors(Path("out"))["grace", "forecast"]
    assert np.sqrt(np.mean(error**2)) == pytest.approx(grace["rmse"]["forecast"], rel=1e-4)


def test_the_physical_experiment_is_valid(pdaf, data):
    assert "joule_factor" in pdaf("check", "champ", "--data", data).out
