import importlib.util
import sys
from pathlib import Path

import pytest

from launching import mpirun

RANKS = Path(__file__).parents[1] / "ranks"
HAS_PETSC = importlib.util.find_spec("petsc4py") is not None


@pytest.mark.timeout(500)
@pytest.mark.parametrize(
    ("ranks", "chosen"), [(2, ""), (3, ""), (4, ""), (6, "(ocean or ionosphere)"), (7, "")]
)
def test_the_mpi_tests_pass(ranks, chosen):
    # These are slow, and three ranks show all that other numbers would.
    slow = ["petsc", "test_learning", "test_restarts"] + ["test_space_weather"] * (ranks != 4)
    without = slow if ranks != 3 else ["petsc"] * (not HAS_PETSC)
    chosen = " and ".join(filter(None, [chosen, *(f"not {word}" for word in without)]))
    # Through mpi4py, a rank that fails ends the others.
    done = mpirun(
        ranks, sys.executable, "-m", "mpi4py", "-m", "pytest", RANKS, "--with-mpi", "-qx",
        "--color=no", "-k", chosen,
        "-p", "no:cacheprovider", "-p", "no:hypothesispytest", seconds=450,
    )  # fmt: skip
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count(" passed") == ranks and " skipped" not in done.stdout


def test_the_mpi_tests_included_those_of_petsc():
    if not HAS_PETSC:
        pytest.skip("needs PETSc: run `make petsc`")
