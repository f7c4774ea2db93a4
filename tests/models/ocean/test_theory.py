"""The ocean against closed forms."""

import numpy as np
import pytest
import scipy.linalg

from lone_run import DAY, LoneRun
from pdaf_models.ocean import ocean

G, OMEGA = 9.81, 7.2921e-5
CALM = {"wind_stress": 0, "viscosity": 0, "bottom_drag": 0}
THICKNESS, DENSITY = np.array([440, 610, 980, 2970]), np.array([1022.8, 1025.8, 1027.4, 1028.3])
ISLANDS = "#..... ...#.. ..##.. ...... .....#"


def coriolis(lat):
    return 2 * OMEGA * np.sin(np.radians(lat))


def weights(density):
    """The pressure in a layer over the density, for each metre of each layer."""
    return G * np.minimum.outer(density, density) / density[0]


def test_a_state_of_rest_stays_at_rest_to_the_bit():
    run = LoneRun(ocean(cells=[24, 30], wind_stress=0, land=ISLANDS))
    first = {name: values.copy() for name, values in run.state.items()}
    np.testing.assert_equal(run.advance(100 * DAY), first)


def test_each_layer_keeps_its_mass_and_none_turns_negative_where_it_runs_out():
    thin = [60, 610, 980, 3350]
    run = LoneRun(ocean(cells=[36, 45], thickness=thin, wind_stress=0.3, land=ISLANDS))
    volumes, thinnest = np.nansum(run.state["h"], axis=(1, 2)), []
    for _ in range(36):
        h = run.advance(20 * DAY)["h"]
        thinnest.append(np.nanmin(h))
        np.testing.assert_allclose(np.nansum(h, axis=(1, 2)), volumes, rtol=1e-13)
    assert 0 <= min(thinnest) < 0.1


def standing_wave_speed(settings, profile, interval, axis):
    """Of the gravest seiche of a basin 1,000 km long, from the time of a quarter period."""
    cells, size = ([50, 2], [1000, 40]) if axis == "x" else ([2, 50], [40, 1000])
    run = LoneRun(ocean(cells=cells, size_km=size, latitudes=[0, 0], **CALM, **settings))
    shape = np.cos(np.pi * (np.arange(50) + 0.5) / 50)
    shape = shape[None, :] if axis == "x" else shape[:, None]
    pattern, rest = np.reshape(profile, (-1, 1, 1)) * shape, run.state["h"].copy()
    run.state["h"] += pattern
    heights = [(pattern * (run.state["h"] - rest)).sum()]
    while sum(np.diff(np.sign(heights)) != 0) < 2:
        heights.append((pattern * (run.advance(interval)["h"] - rest)).sum())
    before = np.flatnonzero(np.diff(np.sign(heights)))
    crossings = before + np.take(heights, before) / -np.diff(heights)[before]
    return 1e6 / (interval * np.diff(crossings)[0])


@pytest.mark.parametrize("axis", "xy")
def test_an_internal_wave_of_two_layers_has_its_speed(axis):
    layers = {"thickness": [500, 3500], "density": [1025, 1027]}
    expected = np.sqrt(G * 2 / 1025 * 500 * 3500 / 4000)
    found = standing_wave_speed(layers, [1, -1], DAY / 8, axis)
    assert found == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("mode", [0, 1, 2, 3], ids=["surface", "first", "second", "third"])
def test_each_gravity_wave_of_four_layers_has_its_speed(mode):
    squares, shapes = scipy.linalg.eig(THICKNESS[:, None] * weights(DENSITY))
    chosen = np.argsort(-squares.real)[mode]
    interval = DAY / 8 if mode else 300
    found = standing_wave_speed({}, shapes[:, chosen].real, interval, "x")
    assert found == pytest.approx(np.sqrt(squares[chosen].real), rel=0.005)


@pytest.mark.parametrize("waves", [4, 8])
def test_a_baroclinic_rossby_wave_goes_west_at_its_speed(waves):
    upper, lower, reduced, length, width = 500, 1500, G * 3 / 1025, 3e6, 6e5
    f, beta = coriolis(30), (coriolis(31) - coriolis(29)) / width
    layers = {"thickness": [upper, lower], "density": [1025, 1028]}
    run = LoneRun(ocean([200, 40], [3000, 600], latitudes=[29, 31], **layers, **CALM))
    k, across, side = 2 * np.pi * waves / length, np.pi / width, 15e3
    x, y = (np.arange(200) + 0.5) * side, (np.arange(40)[:, None] + 0.5) * side

    def bump(x, y):
        return np.exp(-(((x - length / 2) / 5e5) ** 2)) * np.cos(k * x) * np.sin(across * y)

    shear = reduced / f * np.reshape([lower, -upper], (2, 1, 1)) / (upper + lower)
    corner = bump(x + side / 2, y + side / 2)
    run.state["u"] -= shear * (corner - bump(x + side / 2, y - side / 2)) / side
    run.state["v"] += shear * (corner - bump(x - side / 2, y + side / 2)) / side
    run.state["h"][0] += bump(x, y) * (1 + shear[0] * f / G)
    run.state["h"][1] -= bump(x, y)

    def component(h):
        return ((h[1] - lower) * np.sin(across * y) * np.exp(-1j * k * x)).sum()

    first = component(run.state["h"])
    speed = -np.angle(component(run.advance(60 * DAY)["h"]) / first) / (k * 60 * DAY)
    radius_squared = reduced * upper * lower / (upper + lower) / f**2
    assert speed == pytest.approx(-beta / (k**2 + across**2 + 1 / radius_squared), rel=0.02)


def gyres(days, **settings):
    """Across the southern gyre, under a weak wind: the transport north, Sverdrup's, and beta."""
    wind = {"wind_stress": 1e-3, "wind_season": 0, "latitudes": [10, 46]}
    run = LoneRun(ocean([80, 40], [1000, 4000], **wind, **settings))
    run.advance(days * DAY)
    states = [{n: v.copy() for n, v in run.advance(5 * DAY).items()} for _ in range(10)]
    transport = np.mean([(state["h"] * state["v"]).sum(axis=0)[9] for state in states], axis=0)
    beta = 2 * OMEGA * np.cos(np.radians(19)) * np.radians(36) / 4e6
    return transport, -1e-3 * 2 * np.pi / 4e6 / (1025 * beta), beta


def test_one_layer_has_sverdrups_transport_and_stommels_boundary_current():
    drag = 7e-7
    north, sverdrup, beta = gyres(
        100, thickness=[2000], density=[1025], viscosity=0, slip=1, bottom_drag=drag
    )
    np.testing.assert_allclose(north[40:], sverdrup, rtol=0.05)
    current = north - north[20]
    assert north[0] > -15 * sverdrup and abs(north.sum()) < 1e-3 * north[0]
    assert 12.5e3 / np.log(current[1] / current[2]) == pytest.approx(drag / beta, rel=0.05)


def test_two_layers_have_sverdrups_transport_and_munks_boundary_current():
    layers = {"thickness": [500, 1500], "density": [1025, 1029]}
    north, sverdrup, beta = gyres(700, **layers, viscosity=3000, slip=0, bottom_drag=3e-7)
    np.testing.assert_allclose(north[48:64].mean(), sverdrup, rtol=0.05)
    width, x = (3000 / beta) ** (1 / 3), (np.arange(80) + 0.5) * 12.5e3
    assert x[north.argmax()] == pytest.approx(2 * np.pi / 27**0.5 * width, abs=12.5e3)
    assert north.max() > -7 * sverdrup


def test_the_interior_is_in_geostrophic_balance():
    state = LoneRun(ocean(cells=[56, 72])).advance(500 * DAY)
    h, u, v = (state[name] for name in "huv")
    dx, dy = 1860e3 / 56, 2380e3 / 72
    pressure = np.tensordot(weights(DENSITY), h, 1)
    f = coriolis(30 + 30 * np.arange(1, 72)[:, None] / 72)
    # All at the corners of the cells.
    along_x, along_y = np.diff(pressure, axis=2) / dx, np.diff(pressure, axis=1) / dy
    pairs = (
        (f * (v[:, :-1, 1:] + v[:, :-1, :-1]), along_x[:, 1:] + along_x[:, :-1]),
        (-f * (u[:, 1:, :-1] + u[:, :-1, :-1]), along_y[:, :, 1:] + along_y[:, :, :-1]),
    )
    for turning, slope in pairs:
        turning, slope = turning[:, 5:-5, 5:-5], slope[:, 5:-5, 5:-5]
        assert ((turning - slope).std(axis=(1, 2)) < 0.2 * slope.std(axis=(1, 2))).all()


def test_two_states_that_start_close_together_diverge():
    layers = {"thickness": [400, 1600], "density": [1025, 1027]}
    model = ocean([40, 50], [800, 1000], latitudes=[35, 48], wind_stress=0.25, **layers)
    runs = LoneRun(model), LoneRun(model)
    runs[1].state = {name: values.copy() for name, values in runs[0].advance(730 * DAY).items()}
    runs[1].state["h"][:2, 25, 10] += 0.1, -0.1
    early, late = (
        np.subtract(*(run.advance(days * DAY)["h"].sum(axis=0) for run in runs)).std()
        for days in (10, 750)
    )
    assert early < 1e-5 and 0.03 < late < 0.6
