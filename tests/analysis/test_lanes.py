"""The vector functions against NumPy's."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pdaf_py import lanes


@numba.njit
def _apply(numbers, out):
    x, result = lanes.vectors(numbers), lanes.vectors(out)
    for i in range(len(x)):
        result[0, i], result[1, i] = lanes.exp(x[i]), lanes.log(x[i])
        result[2, i] = lanes.where(x[i] > 1, 2 / x[i] - 1, lanes.maximum(3 * x[i], -5.0))


def apply(numbers):
    numbers = np.resize(np.array(numbers, dtype=float), (len(numbers), lanes.WIDTH))
    out = np.empty((3, *numbers.shape))
    _apply(numbers, out)
    return numbers, out


@given(st.lists(st.floats(-700, 700), min_size=1))
def test_exp_and_mixed_arithmetic_agree_with_numpy(numbers):
    x, (exp, _, mixed) = apply(numbers)
    assert exp == pytest.approx(np.exp(x), rel=1e-15, abs=0)
    assert (mixed == np.where(x > 1, 2 / np.maximum(x, 1) - 1, np.maximum(3 * x, -5))).all()


@given(st.lists(st.floats(1e-300, 1e300) | st.floats(0.5, 2), min_size=1))
def test_log_agrees_with_numpy(numbers):
    x, (_, log, _) = apply(numbers)
    assert log == pytest.approx(np.log(x), rel=1e-15, abs=0)


def test_what_has_blown_up_does_not_come_back_finite():
    assert np.isnan(apply([np.nan])[1]).all()
    assert np.isnan(apply([0, -1, np.inf])[1][1]).all()
