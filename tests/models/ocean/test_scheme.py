"""The ocean's kernels, its repair and its settings."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from lone_run import DAY, LoneRun
from pdaf_models.ocean import ocean
from pdaf_models.ocean.model import fill_column
from pdaf_models.ocean.surface import sub_steps
from pdaf_py import InputError
from plain_ocean import PlainOcean

SMALL = {"cells": [14, 18]}


@given(
    cells=st.tuples(st.integers(2, 21), st.integers(2, 21)),
    layers=st.integers(1, 4),
    slip=st.sampled_from([0, 0.5, 0.8, 1]),
    land=st.sampled_from([None, "... .#. ..#", "#... ...."]),
    seed=st.integers(0, 99),
)
def test_the_compiled_step_is_the_plain_one(cells, layers, slip, land, seed):
    settings = {
        "cells": cells,
        "size_km": [20 * cells[0], 25 * cells[1]],
        "thickness": [30, 200, 2000, 15][:layers],
        "density": [1024, 1026, 1027, 1027.5][:layers],
        "slip": slip,
        "land": land,
    }
    run, plain = LoneRun(ocean(**settings)), PlainOcean(**settings)
    rng, h = np.random.default_rng(seed), run.state["h"]
    if layers > 1:
        moved = rng.uniform(-40, 40, h[0].shape).clip(-30)
        h[:2] += moved, -moved
    expected = plain.advance(run.state, 12)
    for name, values in run.advance(12 * plain.dt).items():
        assert_allclose(np.nan_to_num(values), expected[name], rtol=0, atol=1e-8)


@given(st.floats(1e-6, 1e6))
def test_the_sub_steps_damp_every_surface_wave_and_keep_the_long_ones(largest):
    nu, kappa, weights = sub_steps(largest)
    squares = largest * np.linspace(1e-9, 1, 3001)  # (frequency x step) squared
    now = then = 0.0
    for weight in weights:
        now, then = 2 * (nu - kappa * squares) * now - then + weight, now
    kept = 1 - squares * now
    steps = np.moveaxis([[kept, kept * squares], [-kept, 1 - kept * squares]], -1, 0)
    assert np.abs(np.linalg.eigvals(steps)).max() <= 1 + 1e-12
    assert kept[0] == pytest.approx(1, abs=1e-3)


def test_a_pause_changes_no_bit():
    whole, paused = LoneRun(ocean(**SMALL)), LoneRun(ocean(**SMALL))
    for _ in range(3):
        paused.advance(DAY)
    np.testing.assert_equal(paused.state, whole.advance(3 * DAY))


def test_the_wind_is_strongest_in_winter():
    def push(day):
        run = LoneRun(ocean(**SMALL, wind_season=0.4))
        run.time = run.time.replace(year=2003, month=day[0], day=day[1])
        return run.advance(600)["u"][0, 9, 7]

    assert push((1, 16)) / push((7, 17)) == pytest.approx(1.4 / 0.6, rel=1e-3)


@pytest.mark.parametrize("thickness", [[10, 20], [20, 400], [400, 400]])
def test_the_water_takes_up_the_winds_whole_stress(thickness):
    layers = {"thickness": thickness, "density": [1025, 1026]}
    state = LoneRun(ocean([14, 19], latitudes=[0, 0], wind_season=0, **layers)).advance(10)
    assert 1025 * (state["h"] * state["u"])[:, 9, 7].sum() / 10 == pytest.approx(0.18, rel=1e-3)


def test_land_is_drawn_north_first_and_stretched_over_the_grid():
    run = LoneRun(ocean(cells=[6, 4], land="\n  ..#\n  ...\n"))
    land = np.zeros((4, 6), dtype=bool)
    land[2:, 4:] = True
    state = run.advance(5 * DAY)
    for values in state.values():
        assert_array_equal(np.isnan(values), np.broadcast_to(land, values.shape))
    assert not state["u"][:, 2:, 3].any() and not state["v"][:, 1, 4:].any()
    assert state["u"][:, :2, 3].all()


@given(arrays(float, (4, 1, 3), elements=st.floats(0, 3000)), st.floats(0, 6000))
def test_a_repaired_column_is_valid_and_has_the_analysed_depth(h, depth):
    fill_column(h, np.full((1, 3), depth))
    assert h.min() >= 0
    assert_allclose(h.sum(axis=0), depth, rtol=0, atol=1e-8)


def test_a_repair_keeps_the_deeper_interfaces_and_leaves_valid_columns_alone():
    # The analysis gave -10 m to the top layer of one column, and -20 m to the second of another.
    h = np.array([[0, 1010, 4000.5], [520, 0, 4500], [0.1, 0.2, 0.7]]).T[:, None]
    fill_column(h, np.array([[5000.5, 5000, 1]]))
    assert_array_equal(h[:, 0].T, [[0, 1000, 4000.5], [500, 0, 4500], [0.1, 0.2, 0.7]])


@pytest.mark.parametrize(
    "change",
    [
        {"size_km": [1000, 2380]},
        {"latitudes": [20, 60]},
        {"thickness": [400, 650, 980, 2970]},
        {"density": [1023, 1025.8, 1027.4, 1028.3]},
        {"wind_stress": 0.1},
        {"wind_season": 0},
        {"viscosity": 500},
        {"slip": 0},
        {"bottom_drag": 1e-6},
        {"dt": 1000},
    ],
    ids=lambda change: next(iter(change)),
)
def test_each_setting_changes_the_currents(change):
    usual, changed = (LoneRun(ocean(**SMALL, **keys)).advance(2 * DAY) for keys in ({}, change))
    assert np.abs(usual["u"] - changed["u"]).max() > 1e-7


@pytest.mark.parametrize("settings", [{}, {"viscosity": 3e5}, {"bottom_drag": 1e-3}])
def test_the_stated_limit_of_the_step_is_stable(settings):
    settings = settings | {"cells": [28, 36], "size_km": [900, 1200]}
    with pytest.raises(InputError, match=r"at most \d+ s") as refusal:
        ocean(**settings, dt=1e5)
    limit = int(str(refusal.value).split("at most ")[1].split()[0])
    state = LoneRun(ocean(**settings, dt=limit)).advance(4000 * limit)
    assert np.abs(state["u"]).max() < 2 and np.isfinite(state["h"]).all()
