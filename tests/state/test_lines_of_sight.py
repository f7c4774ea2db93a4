"""Rays, projections and logarithms, against closed forms and a fine sum along the line."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pdaf_py import Axis, Field, Grid, InputError, Model, Projection, Ray
from pdaf_py.observations.operator import Operator
from pdaf_py.observations.table import ObservationTable
from pdaf_py.parallel.comm import Comm
from pdaf_py.state.domain import Domain

EARTH = 6371.0
HEIGHTS = np.arange(105, 900, 10.0)
GRID = Grid.sphere(np.arange(0, 360, 3), np.arange(-88.5, 90, 3))
FIELDS = [Field("n", levels=Axis("z", HEIGHTS, "km")), *map(Field, ("total", "u", "v", "w"))]
QUANTITIES = [
    Ray("slant", "n", factor=2.0),
    Ray("whole", "n", factor=2.0, total="total", beyond=2000),
    Projection("toward", "u", "v", "w"),
]
DOMAIN = Domain(GRID, FIELDS, Comm(), QUANTITIES)


def unit(lon, lat):
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def electrons(up, height):
    return (2 + up @ [0.9, -0.7, 0.8]) * np.exp(-(((height - 400) / 90) ** 2))


STATE = np.zeros(DOMAIN.states(1).shape)
STATE[0, :, :-4] = electrons(unit(*DOMAIN.coords.T)[:, None], HEIGHTS)
STATE[0, :, -4] = 2 * 10 * STATE[0, :, :-4].sum(axis=1) + 50
STATE[0, :, -3:] = 3, -4, 12


def operator(quantity, **columns):
    return Operator(ObservationTable.of([0], quantity=quantity, **columns), [True], DOMAIN)


@settings(max_examples=20)
@given(
    st.floats(-360, 360), st.floats(-89, 89), st.floats(0, 360), st.floats(0, 90), st.floats(0, 450)
)
def test_a_ray_is_the_integral_along_its_line(lon, lat, azimuth, elevation, height):
    up, east, north = unit(lon, lat), unit(lon + 90, 0), unit(lon, lat + 90)
    elevation = max(elevation, 20 * (height > 100))  # a shell is met at one place only
    way = unit(90 - azimuth, elevation) @ [east, north, up]
    points = (EARTH + height) * up + np.arange(0.5, 4000)[:, None] * way
    radii = np.linalg.norm(points, axis=1)
    expected = 2 * electrons(points / radii[:, None], radii - EARTH).sum()
    row = {"lon": lon, "lat": lat, "vertical": height, "azimuth": azimuth, "elevation": elevation}
    found = operator("slant", **row)(STATE)
    assert_allclose(found, expected, rtol=0.01)
    cosine = (EARTH + height) * np.cos(np.radians(elevation)) / (EARTH + 2000)
    assert_allclose(operator("whole", **row)(STATE) - found, 50 / np.sqrt(1 - cosine**2))


def test_a_ray_to_the_zenith_is_the_vertical_total():
    place = {"lon": 359.1, "lat": 40.2}
    upright = operator("whole", elevation=90, **place)(STATE)
    assert_allclose(upright, operator("total", **place)(STATE), rtol=1e-12)


@pytest.mark.parametrize(
    ("azimuth", "elevation", "expected"),
    [(90, 0, 3), (180, 0, 4), (np.nan, 90, 12), (0, 30, 6 - 4 * 0.75**0.5)],
)
def test_a_projection(azimuth, elevation, expected):
    seen = operator("toward", lon=7, lat=8, azimuth=azimuth, elevation=elevation)
    assert_allclose(seen(STATE), expected)


def test_a_logarithm_is_exact_for_an_exponential_and_has_its_tangent():
    state = STATE.copy()
    state[0, :, :-4] = np.exp(-HEIGHTS / 7)
    seen = operator("log_n", lon=7, lat=8, vertical=333)
    assert_allclose(seen(state), -333 / 7)
    change = state * np.random.default_rng(0).standard_normal(state.shape)
    assert_allclose(
        seen.about(state[0])(change), (seen(state + 1e-7 * change) + 333 / 7) / 1e-7, 1e-5
    )


@pytest.mark.parametrize(
    ("quantity", "message"),
    [
        (Ray("r", "m"), "'m' is not a field"),
        (Ray("r", "u"), "levels are rising km"),
        (Ray("r", "n", total="n"), "without levels"),
        (Projection("u", "u", "v", "w"), "a field has that name"),
    ],
)
def test_refusals(quantity, message):
    with pytest.raises(InputError, match=message):
        Model(GRID, FIELDS, print, print, quantities=[quantity])
