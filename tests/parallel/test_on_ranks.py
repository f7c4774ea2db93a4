import sys
from pathlib import Path

import pytest

from launching import mpirun

RANKS = Path(__file__).parents[1] / "ranks"


@pytest.mark.timeout(500)
@pytest.mark.parametrize(("ranks", "chosen"), [(2, ""), (3, ""), (4, ""), (6, "ocean"), (7, "")])
def test_the_mpi_tests_pass(ranks, chosen):
    # Through mpi4py, a rank that fails ends the others.
    done = mpirun(
        ranks, sys.executable, "-m", "mpi4py", "-m", "pytest", RANKS, "--with-mpi", "-qx",
        "--color=no", "-k", chosen,
        "-p", "no:cacheprovider", "-p", "no:hypothesispytest", seconds=450,
    )  # fmt: skip
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count(" passed") == ranks and " skipped" not in done.stdout
