from datetime import datetime

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from pdaf_models.lorenz import lorenz63, lorenz96
from pdaf_py import Step, Tile
from pdaf_py.parallel.comm import Comm
from pdaf_py.parallel.decomposition import Decomposition


def ring(_, x):
    return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + 8


def butterfly(_, state):
    x, y, z = state
    return [10 * (y - x), 28 * x - y - x * z, x * y - 8 * z / 3]


@pytest.mark.parametrize(
    ("make", "settings", "tendency"),
    [(lorenz63, {}, butterfly), (lorenz96, {}, ring), (lorenz96, {"size": 5}, ring)],
)
def test_a_model_converges_to_its_equations_at_fourth_order(make, settings, tendency):
    def error(dt):
        model = make(dt=dt, **settings)
        tile = Tile(model.grid, Decomposition(model.grid.shape, 1), Comm())
        start = np.random.default_rng(0).normal(2, 4, model.grid.shape)
        state = {"x": start[None].copy()}
        model.advance(state, Step(datetime(2000, 1, 1), 0.2, tile, [None], True))
        exact = solve_ivp(tendency, (0, 0.2), start, "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]
        return np.abs(state["x"][0] - exact).max()

    assert error(0.002) < 1e-6
    assert error(0.002) / error(0.001) == pytest.approx(16, rel=0.15)
