"""The algebra within a column, against plain matrix formulas."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from pdaf_py.analysis.columns import (
    cholesky_modes,
    column_products,
    combine,
    contraction,
    with_model_error,
)

generators, counts = st.integers(0, 2**32).map(np.random.default_rng), st.integers(1, 6)


@given(generators, counts, st.integers(1, 40), st.integers(1, 20))
def test_sums_are_the_plain_ones_and_a_column_alone_gets_the_same_bits(rng, runs, columns, values):
    stack, amounts = rng.standard_normal((runs, columns, values)), rng.standard_normal(runs)
    weights, before = rng.random(values) * rng.integers(2, size=values), stack.copy()
    combined, products = combine(amounts, stack), column_products(stack[0], stack, weights)
    assert_allclose(combined, np.tensordot(amounts, stack, 1), atol=1e-13)
    assert_allclose(products, np.einsum("cv,rcv,v->rc", stack[0], stack, weights), atol=1e-13)
    last = stack[:, -1:].copy()
    assert_array_equal(combine(amounts, last), combined[-1:])
    assert_array_equal(column_products(last[0], last, weights), products[:, -1:])
    assert_array_equal(stack, before)


@given(generators, counts, counts)
def test_cholesky_modes_rebuild_a_covariance_of_any_rank_and_any_units(rng, values, rank):
    units = 10.0 ** rng.uniform(-6, 6, values)
    root = rng.standard_normal((values, rank))
    modes = cholesky_modes(root @ root.T * np.outer(units, units), np.arange(values)) / units
    assert_allclose(modes.T @ modes, root @ root.T, atol=1e-7)
    assert_allclose(np.tril(modes, -1), 0, atol=1e-6)
    assert np.count_nonzero(modes.any(axis=1)) == min(rank, values)


@given(generators, counts, counts)
def test_values_that_are_no_pivots_get_their_regression_on_those_that_are(rng, some, others):
    covariance = np.cov(rng.standard_normal((some + others, 30)))
    pivots = rng.permutation(some + others)[:some]
    modes, cross = cholesky_modes(covariance, pivots), covariance[pivots]
    assert_allclose(modes.T @ modes, cross.T @ np.linalg.solve(cross[:, pivots], cross), atol=1e-12)


@given(generators, counts, counts, st.floats(0, 10))
def test_model_error_is_added_in_the_leading_directions_alone(rng, size, leading, share):
    root, leading = np.triu(rng.standard_normal((size, size))), min(leading, size)
    before = root @ root.T
    noise = share * np.diag(before)[:leading].mean() * np.diag(np.arange(size) < leading)
    found = with_model_error(root, leading, share)
    assert_allclose(found @ found.T, before + noise, atol=1e-11)
    assert not np.tril(found, -1).any() and (np.diag(found) >= 0).all()


@given(generators, counts, counts, counts)
def test_the_contraction_turns_a_forecasts_covariance_into_kalmans(rng, values, rank, rows):
    sizes = 10.0 ** rng.uniform(-3, 3, values)
    modes = rng.standard_normal((min(rank, values), values)) * sizes
    operator, prior = rng.standard_normal((rows, values)) / sizes, modes.T @ modes
    seen, cross = modes @ operator.T, prior @ operator.T
    posterior = prior - cross @ np.linalg.solve(operator @ cross + np.eye(rows), cross.T)
    change = contraction(modes, seen @ seen.T, sizes)
    after = modes + modes @ change.T
    assert_allclose((after.T @ after - posterior) / np.outer(sizes, sizes), 0, atol=1e-9)
    outside = np.linalg.svd(modes / sizes).Vh[len(modes) :] * sizes
    assert_allclose(outside @ change.T / sizes, 0, atol=1e-9)
