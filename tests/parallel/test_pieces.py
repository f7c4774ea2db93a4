"""What the parallel runtime computes without any message."""

import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from pdaf_py.parallel.comm import Comm
from pdaf_py.parallel.decomposition import Decomposition, box_shape, shares
from pdaf_py.parallel.layout import choose_groups
from pdaf_py.parallel.streams import Stream
from pdaf_py.parallel.sums import exact_sum

shapes = st.lists(st.integers(1, 40), min_size=1, max_size=2).map(tuple)


@given(shape=shapes, parts=st.integers(1, 60))
def test_each_cell_lies_in_exactly_one_box_and_is_found_there(shape, parts):
    tiles, cells = Decomposition(shape, parts), np.arange(math.prod(shape)).reshape(shape)
    held = [cells[box].ravel() for box in tiles.boxes]
    assert len(held) == parts and len(held[0])
    assert_array_equal(np.sort(np.concatenate(held)), cells.ravel())
    found = [held[part][index] for part, index in zip(*tiles.locate(cells.ravel()), strict=True)]
    assert_array_equal(found, cells.ravel())


@given(parts=st.integers(1, 64))
def test_the_boxes_of_a_large_grid_are_even_and_compact_for_any_count(parts):
    sides = np.array([box_shape(box) for box in Decomposition((400, 600), parts).boxes])
    assert sides.prod(axis=1).max() < 1.05 * 400 * 600 / parts
    assert (sides.max(axis=1) <= 3 * sides.min(axis=1)).all()


@given(count=st.integers(0, 500), parts=st.integers(1, 40))
def test_shares_differ_by_at_most_one(count, parts):
    lengths = np.diff(shares(count, parts))
    assert lengths.sum() == count and np.ptp(lengths) <= 1


def test_ranks_go_to_members_first_and_then_to_tiles():
    assert choose_groups(None, ranks=8, runs=40, tiled=True) == 8
    assert choose_groups(None, ranks=160, runs=40, tiled=True) == 40
    assert choose_groups(None, ranks=7, runs=3, tiled=False) == 3


@given(st.lists(st.floats(-1e12, 1e12), max_size=50), st.randoms())
def test_an_exact_sum_ignores_the_order_and_is_as_good_as_fsum(terms, random):
    total = exact_sum(np.array([terms]), Comm())[0]
    random.shuffle(terms)
    assert exact_sum(np.array([terms]), Comm())[0] == total
    assert abs(total - math.fsum(terms)) <= 1e-15 * abs(total) + 1e-18


@given(shape=shapes, seed=st.integers(0, 99))
def test_a_cell_has_the_same_noise_whichever_others_are_drawn(shape, seed):
    stream, rng = Stream((seed,)), np.random.default_rng(seed)
    whole = stream.at_cells([np.arange(30 * size) for size in shape], 2)
    some = [rng.integers(30 * size, size=5) for size in shape]
    assert_array_equal(stream.at_cells(some, 2), whole[np.ix_([0, 1], *some)])


def test_streams_and_blocks_are_independent_standard_normals():
    paths = [(1, "a", 0), (1, "a", 1), (1, "b", 0), (2, "a", 0), (1, "a", "0")]
    fields = [Stream(path).at_cells([np.arange(64), np.arange(128)]) for path in paths]
    halves = np.reshape(fields, (10, -1))
    assert np.abs(np.cov(halves) - np.eye(10)).max() < 0.08


def test_large_members_are_cut_into_tiles_before_each_rank_has_a_whole_one():
    def groups(ranks, megabytes, **others):
        return choose_groups(None, ranks, 32, run_bytes=megabytes * 2**20, **others)

    assert [groups(ranks, 2, tiled=True) for ranks in (8, 32, 128)] == [8, 32, 32]
    assert [groups(ranks, 10 * ranks, tiled=True) for ranks in (8, 32, 128)] == [8, 8, 8]
    assert groups(32, 320, tiled=True, least=16) == 16 and groups(32, 320, tiled=False) == 32
