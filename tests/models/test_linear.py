from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

import results
from pdaf_models.linear import linear
from pdaf_py import InputError, Step, Tile
from pdaf_py.parallel.comm import Comm
from pdaf_py.parallel.decomposition import Decomposition
from pdaf_py.parallel.streams import Stream

TURN = [[0.6, -0.8], [0.8, 0.6]]


def step(model, seconds, streams):
    tile = Tile(model.grid, Decomposition(model.grid.shape, 1), Comm())
    return Step(datetime(2000, 1, 1), seconds, tile, streams, True)


def test_the_vehicle_without_noise_covers_half_the_square_of_the_time(pdaf):
    pdaf("run", "vehicle", "--out", "out", set=["cycles=4", "interval=0.5"])
    maps, seconds = results.variables("out/analysis.nc"), 0.5 * np.arange(1, 5)
    assert_allclose(maps["x_free"][..., 0].T, [seconds**2 / 2, seconds], rtol=1e-12)
    assert_allclose(maps["z_free"][:, 0, 0], seconds**2 / 2, rtol=1e-12)


def test_the_tangent_of_three_turns_is_one_turn_by_three_times_the_angle():
    model, angle = linear(TURN, observe=[[1.0, 2.0]], dt=2.0), 3 * np.arctan2(0.8, 0.6)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    assert_allclose(model.tangent({}, step(model, 6.0, [None])), [*turn, [1, 2] @ turn])


def test_the_first_states_and_the_noise_have_their_covariances():
    first, noise = [[4.0, -1.0], [-1.0, 1.0]], [[1.0, 2.0], [2.0, 4.0]]
    model = linear(np.diag([0.5, 1.0]), noise=noise, initial=[3, -3], initial_covariance=first)
    streams = [Stream((0,)).child(i) for i in range(1500)]
    states = model.initial(step(model, 0, streams))["x"][..., 0]
    assert_allclose(states.mean(axis=0), [3, -3], atol=0.2)
    assert_allclose(np.cov(states.T), first, rtol=0.15)
    state = {"x": np.zeros((len(streams), 2, 1))}
    model.advance(state, step(model, 2.0, streams))
    assert_allclose(np.cov(state["x"][..., 0].T), [[1.25, 3], [3, 8]], rtol=0.15)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("model.matrix=[]", "model.matrix is []"),
        ("model.matrix=[[1.0, 0.1], [1.0]]", "rows of 2 finite numbers"),
        ("model.matrix=[[1.0, 0.1]]", "one for each row of the matrix"),
        ("model.matrix=0.9", "must be a list"),
        ("model.matrix=[[1.0, nan], [0.0, 1.0]]", "finite"),
        ("model.offset=[1.0]", "model.offset is [1.0], but must be a list of 2"),
        ("model.initial=[1.0, 2.0, 3.0]", "model.initial"),
        ("model.observe=[]", "model.observe"),
        ("model.observe=[[1.0]]", "rows of 2"),
        ("model.noise=[1.0]", "list of 2 variances"),
        ("model.noise='loud'", "model.noise must be a variance"),
        ("model.noise=-1.0", "no covariance"),
        ("model.noise=[[1e-6, 2e-5], [2e-5, 4e-6]]", "no covariance"),
        ("model.initial_covariance=[[1.0, 0.5], [0.0, 1.0]]", "symmetric"),
        ("truth.offset=[1.0]", "truth.offset"),
        ("model.dt=0", "model.dt must be above 0"),
        ("interval=0.25", "whole number of steps"),
        ("model.dt=1e4", "whole number of steps"),
    ],
)
def test_bad_settings_are_refused(pdaf, change, words):
    assert words in " ".join(pdaf("run", "vehicle", set=[change], status=2).err.split())


def test_a_caller_in_python_cannot_give_it_an_infinite_matrix_either():
    with pytest.raises(InputError, match="finite"):
        linear([[np.inf]])
