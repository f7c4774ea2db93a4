"""A tripolar grid with terrain-following levels gives the same bits on any ranks."""

from pathlib import Path

import pytest

import meshes
from layouts import compare

pytestmark = [pytest.mark.mpi(min_size=2), pytest.mark.timeout(200)]


def test_tiles_of_a_tripolar_grid(world, folder):
    experiment = Path(meshes.__file__).with_suffix(".toml")
    compare(world, folder, experiment, "cycles=1", groups=[1])
