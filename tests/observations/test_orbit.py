"""Ground tracks against the published facts of two altimeters, and twins that follow them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import RegularGridInterpolator

import results
from pdaf_py import Axis, Grid
from pdaf_py.observations.orbit import Orbit

START, DAY = np.datetime64("2010-03-04", "us"), np.timedelta64(86400, "s")
JASON = Orbit(repeat=9.9156 * 86400, revolutions=127, inclination=66.04, sample=1)
ENVISAT = Orbit(repeat=35 * 86400, revolutions=501, inclination=98.55, sample=2)
TRACKS = "observations={h={quantity='h', error_std=0.1, orbit={sample='60s'}}}"


@pytest.mark.parametrize(
    ("orbit", "furthest_north", "km_apart", "km_a_second"),
    [(JASON, 66.04, 315, 5.8), (ENVISAT, 81.45, 80, 6.7)],
    ids=["Jason", "Envisat"],
)
def test_a_track_has_its_published_reach_spacing_and_speed(
    orbit, furthest_north, km_apart, km_a_second
):
    repeat = np.timedelta64(round(orbit.repeat * 1e6), "us")
    times = orbit.times(START, START + repeat)
    lon, lat = orbit.beneath(times)
    assert lat.max() == pytest.approx(furthest_north, abs=0.01)
    north = np.flatnonzero((lat[:-1] < 0) & (lat[1:] >= 0))
    assert len(north) == orbit.revolutions
    assert_allclose(111.3 * np.diff(np.sort(lon[north])), km_apart, rtol=0.04)
    steps = np.hypot(np.diff(lat)[north], (np.diff(lon)[north] + 180) % 360 - 180)
    assert_allclose(111.2 * steps / orbit.sample, km_a_second, rtol=0.02)
    assert_allclose(orbit.beneath(times[:999] + 3 * repeat), (lon[:999], lat[:999]), atol=1e-6)


def test_each_measurement_falls_in_one_window():
    edges = START + np.array([0, 1500, 3000, 3000, 7000], dtype="timedelta64[ms]")
    times = np.concatenate([JASON.times(*edges[i : i + 2]) for i in range(4)])
    assert ((times - START) / np.timedelta64(1, "s")).tolist() == [1, 2, 3, 4, 5, 6, 7]


def test_a_plane_places_longitudes_of_either_convention():
    grid = Grid(Axis("x", [0, 50, 100]), Axis("y", [10, 30]), extent=(170, 190, 40, 50))
    x, y = grid.place(np.array([175, -175, 185]), np.array([40, 45, 55]))
    assert_allclose([x, y], [[25, 75, 75], [10, 20, 40]])


def test_a_twin_measures_the_truth_beneath_the_satellite(pdaf, toy_model):
    exact = ["observations.h.noise=false", "interval=6h", "snapshots=1h"]
    pdaf("run", toy_model, "--out", "out", set=[TRACKS, *exact])
    rows, truth = results.variables("out/observations.nc"), results.variables("out/analysis.nc")
    seconds = rows["time"] - np.datetime64("2000-01-01", "s").astype(float)
    assert_allclose(np.ceil(seconds / 21600), rows["cycle"])
    times = np.datetime64("2000-01-01", "us") + seconds.astype("timedelta64[s]")
    assert_allclose(JASON.beneath(times), (rows["lon"], rows["lat"]), atol=1e-9)
    # Of a day's 1,440 measurements, the share between the equator and 50 degrees north.
    share = np.arcsin(np.sin(np.radians(50)) / np.sin(np.radians(66.04))) / np.pi
    assert len(seconds) == pytest.approx(1440 * share, rel=0.04)

    h = truth["h_truth"][0]  # it never changes
    around = RegularGridInterpolator((truth["lat"], [*truth["lon"], 360]), np.c_[h, h[:, 0]])
    expected, used = around((rows["lat"], rows["lon"] % 360)), rows["fate"] == "used"
    assert_allclose(rows["value"][used], expected[used], atol=1e-9)
    assert set(rows["fate"][~used]) == {"land"} and np.isnan(expected[~used]).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ([], "snapshots is missing"),
        (["snapshots=0.01"], "would pause a forecast over"),
        (["snapshots=1h", "observations.h.stride=2"], "stride has no effect with an orbit"),
        (["snapshots=1h", "observations.h.quantity=heat"], "a field without levels"),
        (["snapshots=1h", "observations.h.orbit.sample=1e-5"], "measurements in a cycle"),
        (["snapshots=1h", "observations.h.orbit.repeat=10"], "orbit.repeat is 10"),
        (["observations.h.orbit.inclinaton=3"], "Did you mean 'inclination'?"),
        (["model={name='lorenz63'}", "filter.radius=1", "observations.h.quantity=x"], "has none"),
    ],
)
def test_a_track_that_cannot_be_followed_is_refused(pdaf, toy_model, changes, message):
    assert message in pdaf("check", toy_model, set=[TRACKS, *changes], status=2).err
