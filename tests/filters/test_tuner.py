"""Stochastic approximation on costs that are known, whatever the rule for its steps."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime

from pdaf_py.filters.learning.parameters import Parameter, by_name
from pdaf_py.filters.learning.settings import Learning
from pdaf_py.filters.learning.tuner import Tuner
from pdaf_py.parallel.streams import Stream

PARAMETERS = {
    "gain": Parameter(np.array([1.0, 0.7]), 0.05, [1.95, 1.2], probe=[0.1, 0.03], step=0.1),
    "fixed": Parameter.scale(5.0),
    "radius": Parameter(np.array(300.0), 30.0, 6000.0, probe=0.2, step=0.15, logarithmic=True),
}
BEST = np.array([0.5, 0.9, np.log(1000)])
CURVATURE = np.array([[2, 0.5, 0.3], [0.5, 3, -0.4], [0.3, -0.4, 1]])
gradients = st.lists(st.tuples(*[st.floats(-1e12, 1e12)] * 3).map(np.array), max_size=40)


def tuner(**keys):
    tuning = Tuner(Learning(**{"tune": ["gain", "radius"]} | keys))
    tuning.begin(PARAMETERS)
    return tuning


def position(values):
    return np.append(values["gain"], np.log(values["radius"]))


def cost(at):
    return (at - BEST) @ CURVATURE @ (at - BEST)


def estimate(tuning, draw, noise=0.0):
    trials = tuning.trials(Stream(("tuner", draw)))
    assert len(trials) == 2
    return tuning.gradient(np.array([cost(position(values) + noise) for values in trials]))


def test_the_mean_of_spsas_gradients_is_that_of_finite_differences():
    tuning = tuner()
    found = np.array([estimate(tuning, draw) for draw in range(400)])
    expected = approx_fprime(position(tuning.values()), cost, 1e-7)
    # Three signs give four estimates, each in a quarter of the draws.
    distinct, counts = np.unique(found.round(9), axis=0, return_counts=True)
    assert_allclose(counts, [100] * 4, atol=30)
    assert_allclose(distinct.mean(axis=0), expected, rtol=1e-5)


@pytest.mark.parametrize("polyak", [False, True])
def test_a_noisy_cost_leads_to_its_minimum(polyak):
    tuning, rng = tuner(polyak=polyak), np.random.default_rng(0)
    for draw in range(1000):
        tuning.descend(estimate(tuning, draw, 0.1 * rng.standard_normal(3)))
    assert_allclose(position(tuning.values()), BEST, atol=0.1)


@given(gradients, st.floats(0.01, 100), st.booleans())
def test_no_gradients_take_a_value_out_of_its_range_or_move_another(steps, size, polyak):
    tuning = tuner(tune_step=size, polyak=polyak)
    for gradient in steps:
        tuning.descend(gradient)
        values = tuning.values()
        assert (values["gain"] >= 0.05).all() and (values["gain"] <= [1.95, 1.2]).all()
        assert 30 - 1e-9 <= values["radius"] <= 6000 + 1e-9 and values["fixed"] == 5


def test_a_steady_gradient_ends_at_the_bounds_and_narrower_ones_hold_at_once():
    tuning = tuner(tune_step=10)
    for _ in range(200):
        tuning.descend(np.array([1.0, -1.0, -1.0]))
    assert_allclose(position(tuning.values()), [0.05, 1.2, np.log(6000)])
    tuning.confine(PARAMETERS | {"gain": Parameter(np.ones(2), 0.8, 1.1, 0.1, 0.1)})
    assert_allclose(tuning.values()["gain"], [0.8, 1.1])


def test_polyaks_values_are_the_mean_of_the_plain_ones():
    """Hoang and Baraille (2020), equation 13."""
    plain, averaged, path = tuner(), tuner(polyak=True), []
    for gradient in np.random.default_rng(1).standard_normal((30, 3)):
        plain.descend(gradient)
        averaged.descend(gradient)
        path.append(position(plain.values()))
        assert_allclose(position(averaged.values()), np.mean(path, axis=0))


def test_the_units_of_the_cost_do_not_matter():
    small, large = tuner(), tuner()
    for gradient in np.random.default_rng(2).standard_normal((30, 3)):
        small.descend(1e-9 * gradient)
        large.descend(1e9 * gradient)
    assert small.steps
    assert_allclose(position(small.values()), position(large.values()))


def test_each_number_has_a_name_that_counts_from_one():
    values = {"radius": np.array(3.0), "elements": np.array([[1.0], [2.0]])}
    assert by_name(values) == {"radius": 3, "elements_1_1": 1, "elements_2_1": 2}


@pytest.mark.parametrize(("probe", "end"), [(1, 300), (5, 1000)])
def test_wide_trials_lead_off_a_plateau(probe, end):
    tuning = tuner(tune=["radius"], tune_probe=probe)
    for draw in range(60):
        radii = np.array([values["radius"] for values in tuning.trials(Stream(("tuner", draw)))])
        tuning.descend(tuning.gradient(np.minimum(np.log(radii / 1000) ** 2, 1)))
    assert tuning.values()["radius"] == pytest.approx(end, rel=0.15)


def test_a_steady_gradient_in_one_value_sends_no_other_astray():
    tuning, slope = tuner(), np.array([5.0, 0, 0])
    found = [
        tuning.gradient(np.array([slope @ position(v) for v in tuning.trials(Stream(("t", draw)))]))
        for draw in range(12)
    ]
    assert_allclose(np.reshape(found, (3, 4, 3)).mean(axis=1), [slope] * 3, atol=1e-9)
