"""Checkpoints that pass between numbers of ranks, and members that fail on some of them."""

import os
import signal

import pytest

import mishap
import results
from attempts import MEMORIES, POND, attempt, pond_with
from layouts import compare
from pdaf_py.cycling.ensemble import ModelEnsemble
from pdaf_py.parallel.comm import Comm

pytestmark = [
    pytest.mark.mpi(min_size=2),
    pytest.mark.timeout(200),
    pytest.mark.usefixtures("toy_model"),
]
SEA = [
    "model.cells=[7,9]", "model.land='#... ..#. ....'", "interval=6h", "burn_in=0", "cycles=3",
    "spin_up={length='1h', climatology='2h', every='1h'}", "ensemble.members=2",
    "snapshots=3h", "observations.tracks.orbit.sample=40",
]  # fmt: skip


def assert_same(world, first, second):
    changed = world.from_root(lambda: results.differences(*map(results.bits, (first, second))))
    assert changed == []


@pytest.mark.parametrize(
    ("experiment", "changes"),
    [
        (POND, [*MEMORIES["online"], "cycles=3"]),
        ("lorenz63", ["cycles=3"]),
        ("ocean-demo", SEA),
    ],
    ids=["learning", "more ranks than cells", "ocean from its spin-up"],
)
def test_each_step_on_another_number_of_ranks(world, folder, experiment, changes):
    os.environ["PDAF_PY_CACHE"] = str(folder / "cache of the whole")
    world.from_root(lambda: attempt(Comm(), experiment, folder / "whole", changes))
    os.environ["PDAF_PY_CACHE"] = str(folder / "cache of the pieces")
    status, sizes = 75, [world.size, 1, world.size, world.size - 1] * 2
    while status:
        working = world.rank < sizes.pop(0)
        ranks = world.split(working)
        status = working and attempt(ranks, experiment, folder / "pieces", changes, "1e-6")
        status = world.broadcast(status)
        ranks.free()
    assert len(sizes) <= 4
    assert_same(world, folder / "whole", folder / "pieces")


def test_a_signal_to_one_rank_stops_them_all(world, folder, monkeypatch):
    advance = ModelEnsemble.advance

    def signalled(self, cycle, *rest):
        if (cycle, world.rank) == (2, world.size - 1):
            signal.raise_signal(signal.SIGUSR1)
        return advance(self, cycle, *rest)

    monkeypatch.setattr(ModelEnsemble, "advance", signalled)
    assert attempt(world, "lorenz96", folder, []) == 75
    assert len(list(folder.glob("checkpoint/cycle-2-*/rank-*.bin"))) == world.size


@pytest.mark.parametrize("fault", ["nan", "raise"])
def test_a_member_is_replaced_alike_on_any_ranks(world, folder, monkeypatch, fault):
    mishap.spoil_members(monkeypatch, [1, 4] * (world.rank == 0))
    changes = [*pond_with(method="etkf"), "ensemble.replace_share=0.4", f"model.fault='{fault}'"]
    compare(world, folder, POND, *changes, "cycles=3")
    assert len(world.from_root(lambda: results.summary(folder / "alone"))["replaced_members"]) == 2
