"""The compiled local analysis, against its plain twin, closed forms and PDAF."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import plain
from pdaf_py import analyse


@given(
    seed=st.integers(0, 999),
    members=st.integers(2, 45),
    columns=st.integers(1, 70),
    values=st.sampled_from([1, 2, 5, 80]),
    observations=st.sampled_from([0, 1, 7, 60, 700]),
    taper=st.sampled_from(["gaspari_cohn", "exponential", "boxcar"]),
    space=st.sampled_from(["sphere", None, (10, None), (10, 10)]),
    widening=st.sampled_from([0.3, 1, 5]),
    inflation=st.sampled_from([0.9, 1, 1.3]),
)
def test_the_kernel_equals_the_plain_letkf(
    seed, members, columns, values, observations, taper, space, widening, inflation
):
    arrays, local = plain.case(seed, members, columns, values, observations, space == "sphere")
    local |= {"taper": taper, "inflation": inflation, "radius": local["radius"] * widening}
    local["period"] = None if space == "sphere" else space
    assert_allclose(analyse(**arrays, **local), plain.letkf(**arrays, **local), rtol=0, atol=1e-11)


@pytest.mark.parametrize("values", [3, 40])
@pytest.mark.parametrize("observations", [30, 400])
@pytest.mark.parametrize(("shrink", "tolerance"), [(1e-3, 1e-7), (1e-6, 1e-7), (1e-9, 1e-4)])
def test_very_precise_observations_stay_exact(shrink, tolerance, observations, values):
    arrays, local = plain.case(members=20, observations=observations, values=values)
    # The values must be ones that the members can fit, or the exact answer itself is ill-posed.
    arrays["observed"] = arrays["predicted"][:3].mean(axis=0)
    arrays["error_std"] *= shrink
    assert np.abs(analyse(**arrays, **local) - plain.letkf(**arrays, **local)).max() < tolerance


@pytest.mark.parametrize("values", [3, 70])
def test_precise_observations_that_the_members_can_barely_fit_lose_no_digits(values):
    arrays, local = plain.case(members=40, observations=130, values=values)
    arrays["error_std"] *= 1e-3
    arrays["observed"] *= 100
    assert np.abs(analyse(**arrays, **local) - plain.letkf(**arrays, **local)).max() < 5e-9


@pytest.mark.parametrize(
    ("taper", "scale", "weights"),
    [
        ("gaspari_cohn", None, [1, 263 / 384, 5 / 24, 19 / 1152, 0, 0]),
        ("gaspari_cohn", 2, [1, 5 / 24, 0, 0, 0, 0]),
        ("exponential", 2, [*np.exp(-np.arange(5) / 2), 0]),
        ("boxcar", None, [1, 1, 1, 1, 1, 0]),
    ],
)
def test_one_observation_gives_the_scalar_kalman_gain_with_a_tapered_error(taper, scale, weights):
    members = np.array([-2.0, 0, 2])  # a variance of 4
    analysis = analyse(
        np.tile(members[:, None], 6), members[:, None], [10.0], [3.0],
        column_coords=np.arange(6), obs_coords=[0], radius=4, taper=taper, taper_scale=scale,
    )  # fmt: skip
    gain = 4 * np.array(weights) / (4 * np.array(weights) + 9)
    assert_allclose(analysis.mean(axis=0), 10 * gain, atol=1e-13)
    assert_allclose(analysis.var(axis=0, ddof=1), 4 * (1 - gain), atol=1e-13)


def test_an_endless_boxcar_is_the_global_filter():
    arrays, local = plain.case()
    local |= {"radius": np.inf, "taper": "boxcar"}
    assert_allclose(analyse(**arrays, **local), analyse(**arrays, method="etkf"), atol=1e-12)


@pytest.mark.parametrize("shift", [-5, 175, 355, -185])
@pytest.mark.parametrize("west", [0, -180])
@pytest.mark.parametrize("method", ["letkf", "eakf", "lnetf"])
def test_a_case_moved_across_a_seam_in_either_convention_keeps_its_increments(method, shift, west):
    arrays, local = plain.case()
    local |= {"method": method, "geometry": "sphere", "radius": 400}
    expected = analyse(**arrays, **local)
    local["column_coords"][:, 0] = (local["column_coords"][:, 0] + shift - west) % 360 + west
    local["obs_coords"][:, 0] = (local["obs_coords"][:, 0] + shift) % 360
    assert np.abs(expected - arrays["ensemble"]).max() > 0.5
    assert_allclose(analyse(**arrays, **local), expected, atol=1e-10)


@pytest.mark.parametrize("method", ["letkf", "eakf", "lnetf"])
def test_an_observation_reaches_over_the_pole_as_far_as_along_the_equator(method):
    arrays = plain.case(columns=1, observations=1)[0] | {"method": method}
    polar, tropical = (
        analyse(**arrays, column_coords=[at], obs_coords=[seen], radius=500, geometry="sphere")
        for at, seen in [((10, 89), (190, 89)), ((50, 0), (52, 0))]
    )
    assert np.abs(polar - arrays["ensemble"]).max() > 0.01
    assert_allclose(polar, tropical, atol=1e-12)


@given(seed=st.integers(0, 999), values=st.sampled_from([1, 30]), sphere=st.booleans())
def test_a_column_has_the_same_bits_whatever_columns_come_with_it(seed, values, sphere):
    arrays, local = plain.case(seed, columns=700, values=values, observations=900, sphere=sphere)
    arrays["error_std"][::50] *= 10.0 ** -(np.arange(18) % 6)  # to take every route
    whole = analyse(**arrays, **local)
    some = np.random.default_rng(seed).permutation(700)[: 1 + seed % 90]
    arrays["ensemble"] = arrays["ensemble"][:, some]
    local["column_coords"] = local["column_coords"][some]
    assert_array_equal(analyse(**arrays, **local), whole[:, some])
