"""The smoother, the static covariances and quality control store the bits of one rank."""

import pytest

from attempts import MEMORIES, POND
from layouts import compare

pytestmark = [
    pytest.mark.mpi(min_size=2),
    pytest.mark.timeout(200),
    pytest.mark.usefixtures("toy_model"),
]


@pytest.mark.parametrize("name", ["smoother", "hybrid", "static"])
def test_on_the_pond(world, folder, name):
    compare(world, folder, POND, *MEMORIES[name], "cycles=3", groups=[world.size])
