import importlib.util
import sys
from pathlib import Path

import pytest

from launching import mpirun

RANKS = Path(__file__).parents[1] / "ranks"
HAS_PETSC = importlib.util.find_spec("petsc4py") is not None

# Three ranks run them all. The others run those in which their number makes another layout.
CHOSEN = {
    2: "test_runtime.py or lorenz96",
    3: "" if HAS_PETSC else "not petsc",
    4: "test_runtime.py or test_analyse.py or test_tec or levels_and_land",
    6: "ocean or ionosphere",
    7: "test_runtime.py or test_analyse.py or lorenz96",
}


@pytest.mark.timeout(500)
@pytest.mark.parametrize("ranks", CHOSEN)
def test_the_mpi_tests_pass(ranks):
    # Through mpi4py, a rank that fails ends the others.
    done = mpirun(
        ranks, sys.executable, "-m", "mpi4py", "-m", "pytest", RANKS, "--with-mpi", "-qx",
        "--color=no", "-k", CHOSEN[ranks],
        "-p", "no:cacheprovider", "-p", "no:hypothesispytest", seconds=450,
    )  # fmt: skip
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count(" passed") == ranks and " skipped" not in done.stdout


def test_the_mpi_tests_included_those_of_petsc():
    if not HAS_PETSC:
        pytest.skip("needs PETSc: run `make petsc`")
