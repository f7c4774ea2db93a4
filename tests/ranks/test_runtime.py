import math

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pdaf_py import Axis, Grid, InputError, RunError
from pdaf_py.parallel import comm, layout
from pdaf_py.parallel.decomposition import box_shape
from pdaf_py.parallel.nearby import gather_nearby
from pdaf_py.parallel.sums import exact_sum
from pdaf_py.state.geometry import Geometry

pytestmark = [pytest.mark.mpi(min_size=2), pytest.mark.timeout(120)]


def make_grid(shape, periodic):
    axes = [
        Axis(name, np.arange(size), period=size if wraps else None)
        for name, size, wraps in zip("xy", shape[::-1], periodic[::-1], strict=False)
    ]
    return Grid(*axes)


@pytest.mark.parametrize("halo", [1, 3, 12])
@pytest.mark.parametrize("periodic", [(False, False), (False, True), (True, True)])
@pytest.mark.parametrize("shape", [(9, 14), (2, 3), (1, 20), (5,)])
def test_a_halo_is_that_of_the_padded_whole_field(world, shape, periodic, halo):
    spread = layout.Layout(make_grid(shape, periodic), world, 1, tiled=True)
    if (tile := spread.tile) is not None:
        expected = whole = np.arange(2.0 * math.prod(shape)).reshape(2, *shape)
        for axis, wraps in enumerate(periodic[-len(shape) :], 1):
            widths = [(halo, halo) if i == axis else (0, 0) for i in range(whole.ndim)]
            expected = np.pad(expected, widths, "wrap" if wraps else "edge")
        wide = [slice(part.start, part.stop + 2 * halo) for part in tile.box]
        assert_array_equal(tile.with_halo(whole[:, *tile.box], halo), expected[:, *wide])
    spread.free()


@pytest.mark.parametrize("halo", [0, 2])
@pytest.mark.parametrize("shape", [(9, 14), (20, 3), (2, 3)])
def test_a_tile_gets_the_whole_rows_that_are_near_it(world, shape, halo):
    spread = layout.Layout(make_grid(shape, (False, True)), world, 1, tiled=True)
    if (tile := spread.tile) is not None:
        whole, own = np.arange(2.0 * math.prod(shape)).reshape(2, *shape), tile.box[0]
        for rows in (range(2), range(shape[0] - 1, shape[0]), range(2)):
            held, values = tile.whole_rows(whole[:, *tile.box], rows, halo)
            assert list(held) == [row for row in rows if own.start - halo <= row < own.stop + halo]
            assert_array_equal(values, whole[:, list(held)])
            whole += 1
    spread.free()


@pytest.mark.parametrize("tiled", [True, False])
@pytest.mark.parametrize("shape", [(9, 14), (2, 1)])
def test_tiles_gather_without_the_ranks_that_have_none(world, shape, tiled):
    spread = layout.Layout(make_grid(shape, (False, False)), world, 1, tiled)
    if (tile := spread.tile) is not None:
        assert sum(tile.gather(math.prod(tile.shape))) == math.prod(shape)
    spread.free()


@pytest.mark.parametrize("tiled", [True, False])
@pytest.mark.parametrize("shape", [(9, 14), (2, 1), (11,)])
def test_the_transpose_hands_out_each_cell_of_each_run_once_and_brings_it_back(
    world, shape, tiled, any_message_limit, monkeypatch
):
    monkeypatch.setattr(layout, "ROUND_BYTES", 2000)
    whole = np.arange(15.0 * math.prod(shape)).reshape(5, *shape, 3)
    for groups in range(1, world.size + 1):
        spread = layout.Layout(make_grid(shape, (False, False)), world, groups, tiled)
        share = whole[:, *spread.share].reshape(5, math.prod(box_shape(spread.share)), 3)
        states, handled = share.copy(), 0
        for deal in spread.rounds(5, 3):
            tiles = spread.to_tiles(list(states), deal)
            if spread.tile is not None:
                assert_array_equal(tiles, whole[list(deal[spread.group])][:, *spread.tile.box])
            handled += tiles.size
            spread.from_tiles(-tiles, list(states), deal)
        assert world.reduce(handled) == whole.size
        assert_array_equal(states, -share)
        spread.free()


def test_a_long_message_goes_in_pieces_no_longer_than_the_limit(world, monkeypatch):
    class Watched:
        def __getattr__(self, name):
            return getattr(world.mpi, name)

        def Isend(self, piece, *where):
            lengths.append(piece.nbytes)
            return world.mpi.Isend(piece, *where)

    monkeypatch.setattr(comm, "MESSAGE_BYTES", 100)
    lengths, watched, taken = [], comm.Comm(Watched()), []
    arrived = watched.deliver({(world.rank + 1) % world.size: np.arange(99) + world.rank})
    watched.funnel(np.arange(99) + world.rank, taken.append)
    before = (world.rank - 1) % world.size
    assert_array_equal(arrived[before], np.arange(99) + before)
    assert [part[-1] - 98 for part in taken] == ([] if world.rank else list(range(world.size)))
    assert max(lengths) == 100


def test_a_rank_gets_only_the_observations_that_its_columns_can_see(world):
    near = Geometry(False, (None,)).localization(2.5, "boxcar", 2.5)
    columns = np.arange(10.0 * world.rank, 10 * world.rank + 10)[None]
    everywhere = np.arange(10.0 * world.size)
    own = everywhere[world.rank :: world.size].copy()
    rows, _ = gather_nearby(columns, own[:, None], own[None], near, world)
    assert sorted(rows[:, 0]) == list(everywhere[np.abs(everywhere - columns.mean()) < 7])


def test_a_sum_has_the_bits_of_one_rank(world):
    terms = np.random.default_rng(0).lognormal(0, 9, (3, 500)) * [[1], [-1], [0]]
    own = terms[:, world.rank :: world.size]
    assert_array_equal(exact_sum(own, world), exact_sum(terms, comm.Comm()))


def test_an_error_on_one_rank_is_raised_on_all(world):
    last = world.size - 1
    with pytest.raises(InputError, match="row 7"), world.together():
        if world.rank == last:
            raise InputError("row 7")
    blame = f"rank {last} of {world.size} failed in the io phase: KeyError"
    with pytest.raises(RunError, match=blame), world.ledger.phase("io"), world.together():
        if world.rank == last:
            raise KeyError("x")


def test_a_hollow_share_gets_no_observations_from_its_middle_and_an_empty_one_none(world):
    near = Geometry(False, (None,)).localization(1.0, "boxcar", 1.0)
    ends = np.r_[0.0:128, 1000:1128][None]
    own = np.array([5.0, 500, 1005]) + world.rank
    rows, _ = gather_nearby(
        ends[:, : 256 * (world.rank == 1)], own[:, None], own[None], near, world
    )
    expected = [x + rank for rank in range(world.size) for x in (5, 1005)]
    assert rows[:, 0].tolist() == (expected if world.rank == 1 else [])


def test_each_rank_knows_the_count_before_it(world):
    assert world.before(2**33 + world.rank) == sum(2**33 + rank for rank in range(world.rank))
