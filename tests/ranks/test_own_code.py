"""A user's model and operator, a script's own time loop, and `check`, on several ranks."""

import os

import pytest

import own_loop
import results
from layouts import compare
from pdaf_drivers.commands.check import check
from pdaf_drivers.commands.init import templates
from pdaf_drivers.commands.run import run
from pdaf_py import RunError
from pdaf_py.observations import formula
from pdaf_py.parallel.comm import Comm

pytestmark = [pytest.mark.mpi(min_size=2), pytest.mark.timeout(100)]

# Its last bits depend on a row's place in the array, as those of a vectorised function may.
OPERATOR = "import numpy as np\nf = lambda dye: np.exp(-dye) + 1e-13 * np.arange(len(dye))"


def test_a_function_with_an_operator(world, folder, monkeypatch):
    monkeypatch.setattr(formula, "BLOCK_ROWS", 16)
    world.from_root(lambda: (folder / "sensor.py").write_text(OPERATOR))
    changes = [f"operators.light={folder}/sensor.py:f", "cycles=1", "output.report=false"]
    experiment = templates()["tiles"] / "experiment.toml"
    compare(world, folder, experiment, *changes, "ensemble.members=3", groups=[1])


def test_a_loop_with_its_own_tiles_gives_the_bits_of_the_function(world, folder, monkeypatch):
    def alone():
        experiment.write_text(own_loop.EXPERIMENT % own_loop.__file__)
        function = [f"model.name={own_loop.__file__}:function"]
        run(Comm(), str(experiment), folder / "alone", function, None, None, False)
        return results.bits(folder / "alone")

    experiment = folder / "a.toml"
    expected = world.from_root(alone)
    for groups in {1, world.size // 2 + 1}:
        monkeypatch.setitem(os.environ, "PDAF_PY_CACHE", str(folder / f"cache {groups}"))
        out = folder / f"{groups} groups"
        own_loop.loop(experiment, "--out", out, "--member-groups", groups, ranks=None)
        assert (
            world.from_root(lambda out=out: results.differences(expected, results.bits(out))) == []
        )


def test_check_compares_the_ranks_tiles_with_the_whole_grid(world, folder):
    model = (templates()["tiles"] / "my_model.py").read_text()
    faulty = model.replace("step.tile.with_halo(dye, 1)", "np.pad(dye, 1, 'edge')")
    world.from_root(lambda: (folder / "faulty.py").write_text(faulty))
    experiment = str(templates()["tiles"] / "experiment.toml")
    check(world, experiment, ["ensemble.members=3"], None, None, single_observation=True)
    with pytest.raises(RunError, match="fails the check: same on tiles"):
        check(world, experiment, [f"model.name={folder}/faulty.py:channel"], None, None)
