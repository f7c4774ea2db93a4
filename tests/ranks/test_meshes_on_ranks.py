"""Curvilinear and unstructured grids give the same bits on any ranks."""

from pathlib import Path

import pytest

import meshes
from layouts import compare

pytestmark = [pytest.mark.mpi(min_size=2), pytest.mark.timeout(200)]


@pytest.mark.parametrize("kind", ["tripolar", "nodes"])
def test_tiles_of_a_mesh(world, folder, kind):
    experiment = Path(meshes.__file__).with_suffix(".toml")
    compare(world, folder, experiment, f"model.kind={kind}", "cycles=1", groups=[1])
