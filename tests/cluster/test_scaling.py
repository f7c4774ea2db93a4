"""The quick version of the scaling benchmark. Its counts are set against closed forms."""

import sys

import pytest

import scaling
from launching import find_launcher
from scaling import CYCLES, QUICK, STEPS, STRIDE
from scaling_tables import growth, largest, project, show

FEW, MANY = QUICK.ranks
RUNS = QUICK.members + 2
SHARE_BYTES = 8 * QUICK.side**2 * (QUICK.levels + 1)  # of one run


@pytest.fixture(scope="module")
def counts():
    find_launcher()
    if sys.platform != "linux":
        pytest.skip("reads memory from /proc")
    return scaling.count(QUICK, ["tiles", "whole-members", "files"], seconds=250)


def test_each_rank_adds_the_same_work(counts):
    for case in counts.values():
        for ranks, each in case.items():
            assert each[0]["observations"] == CYCLES * ranks * (QUICK.side // STRIDE) ** 2


def test_tiles_exchange_their_halos_and_nothing_more_in_a_forecast(counts):
    halo = 8 * (4 * QUICK.side + 4) * (QUICK.levels + 1)
    for each in counts["tiles"].values():
        assert {rank["forecast bytes"] for rank in each} == {2 * halo * STEPS * CYCLES * RUNS}


def test_groups_send_each_value_there_and_back_once_in_a_forecast(counts):
    for ranks, each in counts["whole-members"].items():
        away = SHARE_BYTES * (ranks - 1) / ranks
        moved = 4 * away * (CYCLES * RUNS + RUNS - 1)  # the free run has no first state of its own
        assert sum(rank["forecast bytes"] for rank in each) == moved * ranks


@pytest.mark.parametrize("case", ["tiles", "whole-members"])
def test_twice_the_ranks_and_cells_add_little_to_any_rank(counts, case):
    assert growth(counts[case], "bytes") < 0.25
    assert growth(counts[case], "peak", above="baseline") < 0.25
    assert 1 < largest(counts[case][MANY], "peak", above="baseline") / (RUNS * SHARE_BYTES) < 8


def test_a_further_rank_adds_only_a_few_numbers_to_the_collectives(counts):
    few, many = (largest(counts["files"][ranks], "collective bytes") for ranks in QUICK.ranks)
    sums = 3 / 2  # they take three rounds where they took two
    assert few < many < sums * few + 200 * CYCLES * (MANY - FEW)


def test_output_is_counted_apart_and_comes_to_rank_0(counts):
    for ranks, each in counts["tiles"].items():
        maps = 2 * SHARE_BYTES * CYCLES
        assert maps < each[-1]["output bytes"] < 1.2 * maps
        assert each[0]["output bytes"] > maps * (ranks - 1)


def test_rank_0_pays_for_dealing_out_files_and_the_projection_shows_it(counts, capsys):
    first, *others = counts["files"][MANY]
    rows = first["observations"] * (MANY - 1) // MANY
    assert first["other bytes"] - largest(others, "other bytes") > 8 * 4 * rows
    dealt, twin = (project(counts[name], 1000, name == "files")[1] for name in ("files", "tiles"))
    assert dealt > 5 * twin
    show(counts)
    assert "| `files` | 10,000 |" in capsys.readouterr().out
