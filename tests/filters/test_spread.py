"""Relaxation to the forecast, and inflation that the innovations choose."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import plain
from pdaf_py import AssimilationWarning, analyse
from pdaf_py.filters import METHODS
from pdaf_py.filters.base import Problem
from pdaf_py.parallel.comm import Comm
from pdaf_py.parallel.streams import Stream
from pdaf_py.state.geometry import Geometry

RELAXATIONS = ["relax_to_prior_spread", "relax_to_prior_perturbations"]


def anomalies(ensemble):
    return ensemble - ensemble.mean(axis=0)


@pytest.mark.parametrize("share", [0.3, 1])
def test_relaxation_goes_back_to_the_forecast_before_inflation_and_keeps_the_mean(share):
    arrays, local = plain.case()
    forecast, full = arrays["ensemble"], plain.letkf(**arrays, **local, inflation=1.2)
    spread, perturbations = (
        analyse(**arrays, **local, inflation=1.2, **{key: share}) - full.mean(axis=0)
        for key in RELAXATIONS
    )
    wanted = (1 - share) * full.std(axis=0) + share * forecast.std(axis=0)
    assert_allclose(spread, anomalies(full) * wanted / full.std(axis=0), atol=1e-12)
    assert_allclose(perturbations, anomalies((1 - share) * full + share * forecast), atol=1e-12)


@pytest.mark.parametrize("key", RELAXATIONS)
def test_relaxation_leaves_alone_what_the_analysis_does(key):
    arrays, local = plain.case()
    forecast = arrays["ensemble"]
    local["column_coords"][0], forecast[:, 1], forecast[:, 2], forecast[3, 3] = (
        99,
        np.nan,
        7,
        np.inf,
    )
    with pytest.warns(AssimilationWarning, match="2 cells are missing"):
        assert_array_equal(analyse(**arrays, **local, **{key: 0.5})[:, :4], forecast[:, :4])


def asked_for(arrays, rows):
    """The inflation that makes the mean squared innovation what the filter expects."""
    predicted, errors = arrays["predicted"][:, rows], arrays["error_std"][rows]
    excess = np.sum((arrays["observed"][rows] - predicted.mean(axis=0)) ** 2 - errors**2)
    if not excess > 0:
        return 1.1
    return np.clip(np.sqrt(excess / predicted.var(axis=0, ddof=1).sum()), 0.1, 10)


@pytest.mark.parametrize("method", ["etkf", "enkf", "eakf"])
@pytest.mark.parametrize("widening", [0.1, 2, 100])
def test_global_adaptive_inflation_fits_the_innovations_within_limits(method, widening):
    arrays = plain.case()[0] | {"method": method}
    arrays["observed"] *= widening
    expected = analyse(**arrays, inflation=asked_for(arrays, slice(None)))
    assert_allclose(analyse(**arrays, inflation=1.1, adaptive_inflation="global"), expected)


@pytest.mark.parametrize(("values", "precision"), [(2, 1), (30, 1), (2, 1e-6)])
def test_local_adaptive_inflation_gives_each_column_its_own_factor(values, precision):
    arrays, local = plain.case(columns=25, values=values, observations=20)
    arrays["observed"] *= 2
    arrays["error_std"][:3] *= precision
    local["column_coords"][0] = 99
    found = analyse(**arrays, **local, inflation=1.1, adaptive_inflation="local")
    factors = set()
    for column, place in enumerate(local["column_coords"]):
        factors.add(factor := asked_for(arrays, plain.distances(place, local["obs_coords"]) <= 3))
        one = (
            arrays | local | {"ensemble": arrays["ensemble"][:, [column]], "column_coords": [place]}
        )
        assert_allclose(found[:, [column]], plain.letkf(**one, inflation=factor), atol=1e-8)
    assert len(factors) > 5


def in_place(method, arrays, local):
    values = arrays["ensemble"].copy()
    rows = (arrays[key] for key in ("predicted", "observed", "error_std"))
    space = local["obs_coords"], Geometry(False, (None, None)), Stream((0, "analysis")), Comm()
    method.update(Problem(values, local["column_coords"], *rows, *space), values)
    return values


@pytest.mark.parametrize("method", ["letkf", "eakf", "lnetf", "pf"])
def test_an_analysis_in_place_is_the_same_and_its_plain_form_has_no_inflation(method):
    arrays, local = plain.case()
    radius = {} if method == "pf" else {"radius": local["radius"]}
    keys = dict.fromkeys(RELAXATIONS, 0.4) | {"inflation": 1.2, "adaptive_inflation": "global"}
    chosen = METHODS[method](**keys, **radius, inflate_unobserved=True)
    given = arrays | (local if radius else {}) | {"method": method}
    assert_array_equal(in_place(chosen, arrays, local), analyse(**given, **keys))
    assert_array_equal(in_place(chosen.plain(), arrays, local), analyse(**given))


@pytest.mark.parametrize("how", ["global", "local"])
def test_the_cap_holds_for_adaptive_inflation(how):
    arrays, local = plain.case()
    arrays["observed"] *= 10
    free, capped = (
        in_place(
            METHODS["letkf"](radius=3, adaptive_inflation=how, cap_inflation=cap), arrays, local
        )
        for cap in (False, True)
    )
    before = arrays["ensemble"].std(axis=0)
    assert (free.std(axis=0) > 2 * before).any()
    assert_allclose(capped.std(axis=0), np.minimum(free.std(axis=0), before))


@pytest.mark.parametrize("method", ["etkf", "eakf", "netf", "pf"])
def test_rows_with_an_endless_error_do_not_count(method):
    arrays, local = plain.case()
    arrays["observed"] *= 2
    arrays["error_std"][30:] = np.inf
    with pytest.warns(AssimilationWarning, match="10 observations were left out"):
        expected = analyse(**arrays, method=method, adaptive_inflation="global")
    found = in_place(METHODS[method](adaptive_inflation="global"), arrays, local)
    assert_allclose(found, expected, atol=1e-10)
