"""Running an experiment on one rank, and on all in several layouts."""

import os

import results
from pdaf_drivers.commands.run import run
from pdaf_py.parallel.comm import Comm


def compare(world, folder, experiment, *changes, groups=None):
    def store(ranks, name, groups):
        # The first run on all ranks spins up on tiles, and the later ones read what it kept.
        os.environ["PDAF_PY_CACHE"] = str(folder / f"cache of {ranks.size}")
        run(ranks, str(experiment), folder / name, changes, groups, None, False)
        return results.bits(folder / name) if ranks.rank == 0 else None

    expected = world.from_root(lambda: store(Comm(), "alone", None))
    # Tiles alone, groups of unequal size, and a rank a group.
    for count in sorted(groups or {1, world.size // 2 + 1, world.size}):
        found = store(world, f"{count} groups", count)
        assert world.broadcast(found and results.differences(expected, found)) == [], count
