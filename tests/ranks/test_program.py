"""An executable whose members, and their restart files, move between ranks."""

import pytest

import smoke
from layouts import compare

pytestmark = [pytest.mark.mpi(min_size=2), pytest.mark.timeout(100)]


def test_a_program_with_probes(world, folder):
    experiment = world.from_root(lambda: smoke.write_case(folder, 2))
    changes = ["filter.tune=['inflation']", "filter.inflation=1.1", "model.at_once=2"]
    compare(world, folder, experiment, *changes, groups=[world.size])
    seeds = world.from_root(lambda: smoke.calls(folder))
    assert sorted(seeds[: len(seeds) // 2]) == sorted(seeds[len(seeds) // 2 :])
