"""The global filters against the exact Kalman filter, and what holds for all ensemble filters."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import plain
from pdaf_py import AssimilationWarning, analyse

sizes = given(
    seed=st.integers(0, 999),
    members=st.integers(2, 30),
    observations=st.sampled_from([1, 5, 40, 1100]),
)


def flat_case(seed, members, observations):
    arrays, _ = plain.case(seed, members, columns=6, values=1, observations=observations)
    return arrays | {"ensemble": arrays["ensemble"][:, :, 0]}


def anomalies(ensemble):
    return ensemble - ensemble.mean(axis=0)


@pytest.fixture(
    params=["letkf", "etkf", "enkf", "denkf", "eakf", "local eakf", "netf", "lnetf", "pf"]
)
def case(request):
    arrays, local = plain.case()
    return (
        arrays | {"method": request.param.split()[-1]} | (local if request.param[0] == "l" else {})
    )


def keeping(case, chosen):
    """The case with only some of its observations."""
    rows = {k: case[k][chosen] for k in ("observed", "error_std", "obs_coords") if k in case}
    return case | rows | {"predicted": case["predicted"][:, chosen]}


@sizes
@pytest.mark.parametrize("method", ["etkf", "eakf"])
def test_a_square_root_filter_has_the_kalman_mean_and_covariance(
    method, seed, members, observations
):
    observations = observations if method == "etkf" else min(observations, 100)  # to save time
    arrays = flat_case(seed, members, observations)
    mean, covariance, _ = plain.kalman(**arrays)
    analysis = analyse(**arrays, method=method, rotate=seed % 2, seed=seed)
    assert_allclose(analysis.mean(axis=0), mean, atol=1e-9)
    assert_allclose(np.cov(analysis.T), covariance, atol=1e-9)


@sizes
def test_the_denkf_has_the_kalman_mean_and_half_its_gain(seed, members, observations):
    arrays = flat_case(seed, members, observations)
    mean, _, gain = plain.kalman(**arrays)
    expected = mean + anomalies(arrays["ensemble"]) - anomalies(arrays["predicted"]) @ gain.T / 2
    assert_allclose(analyse(**arrays, method="denkf"), expected, atol=1e-9)


@pytest.mark.parametrize("observations", [4, 600])
def test_the_enkf_has_the_kalman_mean_and_on_average_its_covariance(observations):
    arrays = flat_case(1, 12, observations)
    mean, covariance, _ = plain.kalman(**arrays)
    draws = [analyse(**arrays, method="enkf", seed=seed) for seed in range(400)]
    assert_allclose(draws[0].mean(axis=0), mean, atol=1e-10)
    average = np.mean([np.cov(draw.T) for draw in draws], axis=0)
    assert np.abs(average - covariance).max() < 0.06 * covariance.max()


@pytest.mark.parametrize("method", ["etkf", "enkf", "denkf"])
def test_a_global_filter_needs_memory_in_step_with_the_observations(method):
    arrays = flat_case(0, 10, 50_000)
    analyse(**flat_case(0, 10, 5), method=method)
    tracemalloc.start()
    analyse(**arrays, method=method)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * arrays["predicted"].nbytes


def test_inflation_is_the_same_as_widening_the_forecast_first(case):
    wider = {key: case[key] + 0.3 * anomalies(case[key]) for key in ("ensemble", "predicted")}
    assert_allclose(analyse(**case, inflation=1.3), analyse(**case | wider), atol=1e-12)


def test_without_observations_inflation_acts_only_if_asked(case):
    nothing, forecast = keeping(case, slice(0)), case["ensemble"]
    assert_array_equal(analyse(**nothing), forecast)
    assert_array_equal(analyse(**nothing, inflation=1.5, inflate_unobserved=False), forecast)
    assert_allclose(analyse(**nothing, inflation=1.5), forecast + anomalies(forecast) / 2)


def test_rotation_mixes_the_members_and_keeps_their_mean_and_covariance(case):
    still, turned, again, other = (
        analyse(**case, rotate=rotate, seed=seed).reshape(8, -1)
        for rotate, seed in [(False, 1), (True, 1), (True, 1), (True, 2)]
    )
    assert_allclose(turned.mean(axis=0), still.mean(axis=0), atol=1e-12)
    assert_allclose(np.cov(turned.T), np.cov(still.T), atol=1e-12)
    assert_array_equal(turned, again)
    assert min(np.abs(turned - still).max(), np.abs(turned - other).max()) > 0.1


@pytest.mark.parametrize("rotate", [False, True])
def test_land_comes_back_unchanged_and_does_not_touch_the_sea(case, rotate):
    expected = analyse(**case, rotate=rotate)
    for array in (case["ensemble"], expected):
        array[:, ::7], array[:, 3, 1] = np.nan, np.nan
    assert_array_equal(analyse(**case, rotate=rotate), expected)


def test_a_masked_value_is_land_whatever_lies_under_the_mask(case):
    case["ensemble"][:, 4] = -999
    analysis = analyse(**case | {"ensemble": np.ma.masked_equal(case["ensemble"], -999)})
    assert_array_equal(np.isnan(analysis), case["ensemble"] == -999)


@pytest.mark.parametrize("values", [2, 40])
@pytest.mark.parametrize("member", [0, 5])
def test_a_cell_missing_in_some_members_is_left_alone_and_reported(case, member, values):
    case["ensemble"] = np.tile(case["ensemble"], values // 2)
    expected = analyse(**case, inflation=1.1, rotate=True)
    case["ensemble"][member, 9, 1] = np.nan
    expected[:, 9, 1] = case["ensemble"][:, 9, 1]
    with pytest.warns(AssimilationWarning, match="1 cells are missing in only some members"):
        assert_array_equal(analyse(**case, inflation=1.1, rotate=True), expected)


def test_observations_that_are_not_finite_change_nothing_and_are_counted(case):
    expected = analyse(**keeping(case, slice(3, None)))
    case["observed"][0], case["error_std"][1], case["predicted"][4, 2] = np.nan, np.inf, -np.inf
    with pytest.warns(AssimilationWarning, match="3 observations were left out"):
        assert_array_equal(analyse(**case), expected)


def test_identical_members_give_no_increment_and_a_warning(case):
    case["ensemble"][:], case["predicted"][:] = case["ensemble"][0], case["predicted"][0]
    with pytest.warns(AssimilationWarning, match="identical"):
        assert_array_equal(analyse(**case, inflation=1.2, rotate=True), case["ensemble"])


@pytest.mark.parametrize("scale", [1e-14, 1e12])
def test_the_units_of_the_state_do_not_matter(case, scale):
    scaled = {key: scale * case[key] for key in ("ensemble", "predicted", "observed", "error_std")}
    assert_allclose(analyse(**case | scaled) / scale, analyse(**case), atol=1e-12)


def test_the_inputs_are_left_alone_in_any_memory_order(case):
    expected = analyse(**case, inflation=1.1, rotate=True)
    for key, value in case.items():
        if isinstance(value, np.ndarray):
            case[key] = np.asfortranarray(value) if key != "ensemble" else value
            case[key].flags.writeable = False
    assert_array_equal(analyse(**case, inflation=1.1, rotate=True), expected)
    case["ensemble"] = np.asfortranarray(case["ensemble"])
    assert_array_equal(analyse(**case, inflation=1.1, rotate=True), expected)
