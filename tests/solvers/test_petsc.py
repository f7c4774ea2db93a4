import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from dense_innovations import COMPACT, EVERYWHERE, GEOMETRIES, SIDE, WIDE, Case, needs_petsc
from launching import mpirun
from pdaf_py.errors import InputError, RunError
from pdaf_py.solvers import krylov, petsc
from pdaf_py.solvers.innovation import Solver

PETSC = Solver("petsc")


def test_without_petsc_the_message_gives_the_cure(monkeypatch):
    monkeypatch.setitem(sys.modules, "petsc4py", None)
    petsc.load.cache_clear()
    petsc.check.cache_clear()
    with pytest.raises(InputError, match=r'^solver .*`make petsc`.*"direct"'):
        PETSC.check()


@needs_petsc
@settings(max_examples=25)
@given(
    geometry=st.sampled_from(list(GEOMETRIES)),
    count=st.integers(0, 150),
    shapes=st.lists(st.sampled_from([COMPACT, WIDE, EVERYWHERE]), min_size=1, max_size=3),
    samples=st.integers(0, 12),
    sides=st.integers(1, 3),
    seed=st.integers(0, 1000),
)
def test_any_system_matches_a_dense_solve(geometry, count, shapes, samples, sides, seed):
    Case.random(geometry, count, shapes, samples, sides, seed).check(PETSC, tolerance=1e-7)


@needs_petsc
def test_the_default_preconditioner_needs_few_iterations_where_jacobi_does_not():
    case = Case.random("sphere", 600, [WIDE])
    case.diagonal[:] = 0.01
    case.check(Solver("petsc", "-ksp_max_it 40"), tolerance=1e-7)
    with pytest.raises(RunError, match=r"DIVERGED_\w+ after 200 iterations.*filter.petsc_options"):
        case.solve(Solver("petsc", "-ksp_max_it 200 -pc_type jacobi"))


@needs_petsc
def test_units_do_not_matter_and_a_side_may_be_zero():
    case = Case.random("plane", 200, [WIDE])
    case.innovations *= [1e-30, 0]
    expected, _ = case.expected()
    unit = np.where(np.arange(200) % 2, 1e12, 1.0)[:, None]
    for array in (case.terms[0][0], case.low_rank, case.innovations):
        array *= unit
    case.diagonal *= unit[:, 0] ** 2
    assert_allclose(case.solve(PETSC)[0] * unit, expected, rtol=0, atol=1e-37)


@needs_petsc
@pytest.mark.parametrize(
    "options",
    [
        "-ksp_type cg -pc_type gamg -ksp_rtol 1e-12 -mg_levels_ksp_max_it 3",
        "-ksp_type gmres -ksp_gmres_restart 50",
        "-pc_type asm -sub_pc_type cholesky",
        "-ksp_type preonly -pc_type cholesky",
    ],
)
@pytest.mark.parametrize("count", [2, 120])
def test_other_methods_give_the_same_answer(options, count):
    Case.random("sphere", count, [WIDE]).check(Solver("petsc", options), tolerance=1e-7)


@needs_petsc
@pytest.mark.parametrize("options", ["-ksp_max_it 1", "-ksp_type preonly -pc_type jacobi"])
def test_a_wrong_answer_is_an_error_and_its_options_are_forgotten(options):
    case = Case.random("sphere", 100, [WIDE])
    with pytest.raises(RunError, match=r"not converge.* 1 iterations.*filter.petsc_options"):
        case.solve(Solver("petsc", options))
    case.check(PETSC, tolerance=1e-7)


@needs_petsc
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-ksp_rtl 1e-3", "does not know -ksp_rtl"),
        ("-pc_type jacobi -sub_pc_type lu", "does not know -sub_pc_type"),
        ("-ksp_type cgg", "KSP type cgg"),
        ("-ksp_rtol small", "small has no numeric value"),
        ("-ksp_rtol -pc_type none", "-ksp_rtol needs a value"),
        ("ksp_type cg", "'ksp_type' is neither"),
        ("-ksp_type 'cg", "quotation"),
    ],
)
def test_bad_options_are_refused_before_the_run(options, message):
    with pytest.raises(InputError, match=f"^petsc_options: .*{message}"):
        Solver("petsc", options).check()


@needs_petsc
def test_a_matrix_that_is_not_positive_definite_is_an_error():
    case = Case.random("ring", 60, [("gaspari_cohn", 1.5 * SIDE)])
    case.diagonal[:] = 1e-6
    with pytest.raises(RunError, match="not positive definite"):
        case.solve(PETSC)


@needs_petsc
def test_too_many_nonzeros_ask_for_more_ranks(monkeypatch):
    monkeypatch.setattr(krylov, "NONZEROS_A_RANK", 1000)
    with pytest.raises(InputError, match="more ranks"):
        Case.random("plane", 50, [EVERYWHERE]).solve(PETSC)


@needs_petsc
def test_one_rank_of_a_job_may_start_petsc_alone_and_nothing_else_changes():
    script = """
from pathlib import Path
from mpi4py import MPI

def state():
    signals = [line for line in Path("/proc/self/status").open() if line.startswith("SigCgt")]
    return signals, MPI.COMM_WORLD.Get_errhandler(), MPI.COMM_SELF.Get_errhandler()

if MPI.COMM_WORLD.rank == 1:
    from pdaf_py.solvers import petsc
    before = state()
    petsc.check("")
    assert state() == before
MPI.COMM_WORLD.Barrier()
"""
    done = mpirun(2, sys.executable, "-m", "mpi4py", "-c", script, "-help", seconds=60)
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
