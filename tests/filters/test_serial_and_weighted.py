"""The serial filter and those that weight their members, against plain twins and Bayes' rule."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import plain
from pdaf_py import InputError, analyse

# An eigendecomposition takes roots of rounding errors, so the plain LNETF is the less exact one.
TWINS = {"eakf": (plain.eakf, 1e-10), "lnetf": (plain.lnetf, 3e-7)}


@pytest.mark.parametrize("method", TWINS)
@settings(max_examples=15)
@given(
    seed=st.integers(0, 999),
    members=st.integers(2, 21),
    columns=st.integers(1, 30),
    values=st.sampled_from([1, 2, 5, 40]),
    observations=st.sampled_from([0, 1, 7, 30]),
    taper=st.sampled_from(["gaspari_cohn", "exponential", "boxcar"]),
    space=st.sampled_from(["sphere", None, (10, None), (10, 10)]),
    widening=st.sampled_from([0.3, 1, 5]),
    inflation=st.sampled_from([0.9, 1, 1.3]),
)
def test_a_kernel_equals_its_plain_twin(
    method, seed, members, columns, values, observations, taper, space, widening, inflation
):
    arrays, local = plain.case(seed, members, columns, values, observations, space == "sphere")
    local |= {"taper": taper, "inflation": inflation, "radius": widening * local["radius"]}
    local["period"] = None if space == "sphere" else space
    twin, tolerance = TWINS[method]
    found = analyse(**arrays, **local, method=method)
    assert_allclose(found, twin(**arrays, **local), atol=tolerance, rtol=0)


def test_many_observations_keep_their_order_when_they_are_taken_in_parts():
    arrays, local = plain.case(members=5, columns=9, observations=600)
    assert_allclose(analyse(**arrays, **local, method="ensrf"), plain.eakf(**arrays, **local))


@pytest.mark.parametrize(("method", "twin"), [("eakf", "eakf"), ("netf", "lnetf")])
def test_a_global_filter_is_the_local_one_with_no_taper(method, twin):
    arrays, local = plain.case(observations=6)
    function, tolerance = TWINS[twin]
    expected = function(**arrays, **local | {"radius": np.inf, "taper": "boxcar"}, inflation=1.2)
    assert_allclose(analyse(**arrays, method=method, inflation=1.2), expected, atol=tolerance)


@pytest.mark.parametrize("values", [1, 30])
@pytest.mark.parametrize(
    "keys",
    [
        {"method": "eakf"},
        {"method": "lnetf", "temper_below": 0.4},
        {"method": "letkf", "adaptive_inflation": "local", "relax_to_prior_spread": 0.5},
    ],
)
def test_a_column_has_the_same_bits_whatever_columns_come_with_it(keys, values):
    arrays, local = plain.case(columns=700, values=values, observations=150, sphere=True)
    local |= keys | {"radius": 1500, "inflation": 1.1}
    whole = analyse(**arrays, **local)
    some = np.random.default_rng(0).permutation(700)[:61]
    arrays["ensemble"] = arrays["ensemble"][:, some]
    local["column_coords"] = local["column_coords"][some]
    assert_array_equal(analyse(**arrays, **local), whole[:, some])


def two_humps(members):
    """Equal shares of N(-2, 1) and N(2, 1), and the posterior given 1 with an error of 2."""
    rng = np.random.default_rng(0)
    prior = (rng.standard_normal(members) + np.resize([-2, 2], members))[:, None]
    x = np.linspace(-12, 12, 4801)
    density = (np.exp(-((x + 2) ** 2) / 2) + np.exp(-((x - 2) ** 2) / 2)) * np.exp(
        -((x - 1) ** 2) / 8
    )
    return prior, x, density / density.sum()


@pytest.mark.parametrize(("method", "members"), [("netf", 1500), ("pf", 40_000)])
def test_a_forecast_with_two_humps_gets_the_moments_of_bayes_rule(method, members):
    prior, x, posterior = two_humps(members)
    found = analyse(prior, prior, [1], 2, method)
    mean, sampling = posterior @ x, 2 / members**0.5
    assert found.mean() == pytest.approx(mean, abs=3 * sampling)
    assert found.std() == pytest.approx((posterior @ (x - mean) ** 2) ** 0.5, abs=3 * sampling)
    if method == "pf":  # which also keeps the gap, where a Gaussian would have 0.34
        assert np.mean(abs(found) < 1) == pytest.approx(posterior[abs(x) < 1].sum(), abs=0.015)


def weighted(members=50, error_std=0.7):
    prior = np.random.default_rng(1).standard_normal((members, 3))
    weights = np.exp(-(((prior[:, 0] - 0.5) / error_std) ** 2) / 2)
    arrays = {
        "ensemble": prior,
        "predicted": prior[:, :1],
        "observed": [0.5],
        "error_std": error_std,
    }
    return arrays, weights / weights.sum()


def test_the_netf_has_the_weighted_mean_and_covariance():
    arrays, weights = weighted()
    found, prior = analyse(**arrays, method="netf"), arrays["ensemble"]
    assert_allclose(found.mean(axis=0), weights @ prior, atol=1e-13)
    assert_allclose(np.cov(found.T, ddof=0), np.cov(prior.T, aweights=weights, ddof=0), atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_resampling_rounds_each_members_due_and_leaves_survivors_in_place(seed):
    arrays, weights = weighted()
    found = analyse(**arrays, method="pf", regularisation=0, seed=seed)
    copies = (found[:, None] == arrays["ensemble"]).all(axis=2)
    counts = copies.sum(axis=0)
    assert counts.sum() == 50 and np.abs(counts - 50 * weights).max() < 1
    assert_array_equal(np.diag(copies), counts > 0)


def test_the_noise_on_copies_has_the_weighted_covariance_times_the_bandwidth_squared():
    arrays, weights = weighted(20_000)
    bare, noisy = (analyse(**arrays, method="pf", regularisation=r) for r in (0, 2))
    copied = (bare != arrays["ensemble"]).any(axis=1)
    assert_array_equal(noisy[~copied], bare[~copied])
    found = np.cov((noisy - bare)[copied].T) / (2 * 4 * 20_000 ** (-1 / 3)) ** 2
    assert_allclose(found, np.cov(arrays["ensemble"].T, aweights=weights), atol=0.07)


def test_particles_stay_apart_when_one_has_all_the_weight():
    arrays, _ = weighted()
    found = analyse(**arrays | {"observed": [1000]}, method="pf")
    assert 0.3 < found[:, 1].std() < 2


def test_particles_are_resampled_only_below_the_threshold():
    arrays, weights = weighted()
    share = 1 / (weights @ weights) / 50
    above, below = (analyse(**arrays, method="pf", resample_below=share + d) for d in (-0.01, 0.01))
    assert_array_equal(above, analyse(**arrays, method="netf"))
    assert_array_equal(below, analyse(**arrays, method="pf"))


@pytest.mark.parametrize("method", ["netf", "lnetf"])
@pytest.mark.parametrize(("error_std", "tempered"), [(5, False), (0.1, True), (1e-30, True)])
def test_tempering_lifts_the_effective_size_to_its_share(method, error_std, tempered):
    arrays = weighted()[0] | {"ensemble": np.eye(50), "error_std": error_std, "method": method}
    if method == "lnetf":
        arrays |= {"column_coords": np.zeros(50), "obs_coords": [0], "radius": 1}
    found = analyse(**arrays, temper_below=0.4)
    weights = found.mean(axis=0)
    if tempered:
        assert 1 / (weights @ weights) == pytest.approx(20)
    else:
        assert_array_equal(found, analyse(**arrays))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"method": "eakf", "taper": "boxcar"}, "no effect without a radius"),
        ({"method": "lnetf"}, "needs a radius"),
        ({"method": "etkf", "temper_below": 0.3}, "does not use temper_below.*'netf'"),
        ({"method": "netf", "regularisation": 1}, "does not use regularisation.*'pf'"),
        ({"method": "netf", "temper_below": 1}, "less than 1"),
        ({"method": "pf", "regularisation": -1}, "0 or more"),
        ({"method": "pf", "resample_below": 0}, "ever resampled"),
        ({"method": "etkf", "adaptive_inflation": True}, "Choose from: global, local, none"),
        ({"method": "eakf", "adaptive_inflation": "local"}, "needs the method letkf"),
        ({"method": "etkf", "relax_to_prior_spread": 1.1}, "a share from 0 to 1"),
    ],
)
def test_bad_settings_are_refused_by_name(keys, message):
    with pytest.raises(InputError, match=message):
        analyse(**plain.case()[0], **keys)
