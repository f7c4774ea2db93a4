"""The ocean's geostrophy and its Cooper-Haines profile, against closed forms."""

from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.ndimage import binary_erosion

import results
from pdaf_models.ocean import ocean
from pdaf_py import Step, Tile
from pdaf_py.parallel.comm import Comm
from pdaf_py.parallel.decomposition import Decomposition

DENSITY = np.array([1022.8, 1025.8, 1027.4, 1028.3])
SMALL = {"cells": (8, 6), "size_km": (160.0, 180.0)}
DX, DY = 20e3, 30e3


def step(model, seconds=0.0):
    tile = Tile(model.grid, Decomposition(model.grid.shape, 1), Comm())
    return Step(datetime(2000, 1, 1), seconds, tile, [None], False)


def balance(model, h):
    found = model.balance({"h": h}, step(model))
    return found["u"], found["v"]


def coriolis(latitude):
    return 2 * 7.2921e-5 * np.sin(np.radians(latitude))


@pytest.mark.parametrize("south", [40.0, -46.0])
def test_sloping_surfaces_give_the_thermal_wind_of_each_layer(south):
    east, north = 1e-7 * np.array([[2, -300, 100, 500], [-3, 200, 700, -100]])[:, :, None, None]
    surfaces = east * DX * np.arange(8) + north * DY * np.arange(6)[:, None]
    model = ocean(latitudes=(south, south + 6), **SMALL)
    u, v = balance(model, -np.diff(surfaces, axis=0, append=0))
    steps = 9.81 * np.diff(DENSITY, prepend=0)[:, None, None] / DENSITY[0]
    rows = south + np.arange(6)[:, None] + np.zeros(8)
    expected_u = -np.cumsum(steps * north, axis=0) / coriolis(rows + 0.5)
    expected_v = np.cumsum(steps * east, axis=0) / coriolis(rows + 1)
    assert_allclose(u[:, 1:-1, :-1], expected_u[:, 1:-1, :-1], rtol=1e-4)
    assert_allclose(v[:, :-1, 1:-1], expected_v[:, :-1, 1:-1], rtol=1e-9)


@given(st.integers(0, 2**32).map(np.random.default_rng))
def test_nothing_flows_into_a_coast_or_piles_up_offshore(rng):
    sea = rng.random((6, 8)) < 0.8
    sea[:3, :3] = True
    land = " ".join("".join(row) for row in np.where(sea, ".", "#")[::-1])
    model = ocean(latitudes=(45.0, 45.0), land=land, **SMALL)
    u, v = balance(model, np.where(sea, rng.standard_normal((4, 6, 8)), np.nan))
    padded = np.pad(sea, (0, 1))
    assert u.any() and not u[:, ~(sea & padded[:-1, 1:])].any()
    assert v.any() and not v[:, ~(sea & padded[1:, :-1])].any()
    offshore = binary_erosion(sea)
    divergence = np.diff(u, axis=2, prepend=0) / DX + np.diff(v, axis=1, prepend=0) / DY
    assert_allclose(divergence[:, offshore], 0, atol=1e-16)


def test_a_level_rise_sets_off_no_current_along_a_coast_or_an_island():
    model = ocean(land="........ ..##.... ..#..... ........ .......# ......##", **SMALL)
    h = model.initial(step(model))["u"] + np.reshape([2.0, 0, 0, -1.9], (4, 1, 1))
    assert_allclose(balance(model, h), 0, atol=1e-15)


def test_currents_stay_bounded_across_the_equator():
    h = 0.01 * np.random.default_rng(0).standard_normal((4, 6, 8))
    across = balance(ocean(latitudes=(-3.0, 3.0), **SMALL), h)
    beside = balance(ocean(latitudes=(2.0, 2.0), **SMALL), h)
    assert (np.abs(across) <= np.abs(beside) + 1e-12).all() and np.any(across)


def test_the_model_keeps_a_balanced_eddy_and_tears_up_one_without_currents():
    model = ocean(cells=(20, 24), size_km=(400.0, 480.0), latitudes=(45.0, 45.0), wind_stress=0.0)
    y, x = np.ogrid[-11.5:12, -9.5:10]
    column = sum(mode["h"] for mode in model.profiles["cooper-haines"])[:, None, None]
    eddy = 0.05 * column * np.exp(-(x**2 + y**2) / 18)
    start = eddy + np.reshape([440, 610, 980, 2970], (4, 1, 1))
    changes = []
    for u, v in (balance(model, eddy), np.zeros((2, *eddy.shape))):
        state = {"h": start.copy(), "u": u, "v": v}
        model.advance(state, step(model, 8 * 3600.0))
        changes.append(np.abs(state["h"] - start).max() / np.abs(eddy).max())
    assert changes[0] < 0.05 and changes[1] > 5 * changes[0]


def test_cooper_haines_is_the_papers_gain_for_the_papers_stratification():
    """Hoang and Baraille (2012), equations 24 and 25."""
    r, (t1, t2, t3, t4) = -184.965, (0.9, 1.2, 0.7, 1.6)
    modes = ocean(density=1025 * (1 - np.array([0, 0.2, 0.7, 1]) / r)).profiles["cooper-haines"]
    h = np.array([mode["h"] for mode in modes])
    assert_allclose(h.sum(axis=0), [185.965, 0, 0, -184.965], atol=1e-9)
    assert_allclose([t1, t2, t3, t4] @ h, [t1 - t2 * r, (t2 - t3) * r, (t3 - t4) * r, t4 * r])
    assert_allclose([mode.get("ssh", 0) for mode in modes], h.sum(axis=1), atol=1e-12)


@pytest.mark.parametrize("layers", [1, 4])
def test_an_analysis_by_cooper_haines_fits_the_sea_level_and_leaves_the_abyss_at_rest(
    pdaf, tmp_path, layers
):
    (tmp_path / "sea.toml").write_text(
        "cycles = 1\ninterval = '1h'\ntruth.wind_stress = 2.0\n"
        f"model = {{name = 'ocean', cells = [8, 10], thickness = {[500] * layers}, "
        f"density = {DENSITY[:layers].tolist()}}}\n"
        "filter = {method = 'adaptive', profile = 'cooper-haines', length = '900km'}\n"
        "observations.ssh = {quantity = 'ssh', stride = 3, noise = false, error_std = 1e-5}\n"
    )
    pdaf("run", "sea.toml", "--out", "out")
    maps = results.variables("out/analysis.nc")
    h, u, ssh = ((maps[f"{name}_mean"] - maps[f"{name}_forecast"])[0] for name in ("h", "u", "ssh"))
    assert_allclose(maps["ssh_mean"][0, ::3, ::3], maps["ssh_truth"][0, ::3, ::3], atol=1e-9)
    assert_allclose(h.sum(axis=0), ssh, atol=1e-9)
    assert np.abs(ssh).max() > 1e-4 and np.abs(u[0]).max() > 1e-5
    if layers > 1:
        assert_allclose(h[-1], -ssh * DENSITY[0] / np.ptp(DENSITY), atol=1e-9)
        assert_allclose(u[-1], 0, atol=1e-12)
