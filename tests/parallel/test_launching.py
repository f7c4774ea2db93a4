"""The command under a launcher: one message, the right status, and no rank left waiting."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

import results
from launching import COMMAND, mpirun


def errors(done):
    return [line for line in done.stderr.splitlines() if line.lower().startswith("error")]


def test_two_ranks_print_and_store_what_one_does(pdaf):
    alone = pdaf("run", "lorenz96", "--out", "alone", set=["cycles=9"]).out
    done = mpirun(2, *COMMAND, "run", "lorenz96", "--out", "two", "--set", "cycles=9")
    assert done.returncode == 0, done.stderr
    assert results.differences(results.bits("alone"), results.bits("two")) == []
    assert results.summary("two")["ranks"] == 2
    assert done.stdout.splitlines()[2:-2] == alone.splitlines()[2:-2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run lorenz96 --set filter.radus=3", "filter.radus"),
        ("run lorenz96 --member-group 3", "--member-group"),
        ("run tec --set observations.tec.files=['absent.csv']", "absent.csv"),
        ("run tec --set observations.tec.files=['zero.csv']", "zero.csv, line 2"),
        ("analyse cut.nc --member-dim member", "cut.nc"),
        ("analyse a.nc narrow.nc --member-dim member", "narrow.nc"),
    ],
)
def test_bad_input_on_three_ranks_gives_one_message(tmp_path, arguments, message):
    results.write_table(
        tmp_path / "zero.csv", "time,lon,lat,value,error_std", [["2020-01-01,0,0,1,0"]]
    )
    results.write_members(tmp_path / "a.nc", np.ones((2, 2, 3)), [0, 1, 2], [0, 1])
    results.write_members(tmp_path / "narrow.nc", np.ones((2, 2, 2)), [0, 1], [0, 1])
    (tmp_path / "cut.nc").write_bytes((tmp_path / "a.nc").read_bytes()[:-99])
    if arguments.startswith("analyse"):
        arguments += " --variable sst --obs zero.csv --radius 9km"
    done = mpirun(3, *COMMAND, *arguments.split(), "--out", "out", cwd=tmp_path)
    assert done.returncode == 2
    assert len(errors(done)) == 1 and message in errors(done)[0]
    assert "Traceback" not in done.stderr and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("fault", "groups", "message"),
    [
        ("raise", 1, "rank 2 of 3 failed in the forecast phase: ArithmeticError"),
        ("raise", 3, "of 3 failed in the forecast phase: ArithmeticError"),
        ("nan", 1, "member 0 is not finite after the forecast of cycle 3"),
    ],
)
def test_a_failing_rank_ends_the_job_and_is_named(tmp_path, toy_model, fault, groups, message):
    arguments = ["run", toy_model, "--set", f"model.fault='{fault}'", "--set", "model.rows=2"]
    done = mpirun(3, *COMMAND, *arguments, "--member-groups", groups, "--out", tmp_path / "out")
    assert done.returncode == 1
    assert len(errors(done)) == 1 and message in errors(done)[0]
    assert not (tmp_path / "out/summary.json").exists()


def test_an_exception_on_one_tile_ends_the_job_even_if_members_may_fail(tmp_path, toy_model):
    changes = ["--set=model.fault=raise", "--set=ensemble.replace_share=1", "--member-groups=1"]
    done = mpirun(2, *COMMAND, "run", toy_model, *changes, "--out", tmp_path / "out")
    assert done.returncode == 1 and "rank 1 of 2 failed" in errors(done)[0]
    assert "member 0, in cycle 3. A run that is split into tiles" in done.stderr


def test_a_killed_rank_ends_the_job_and_the_folder_can_be_used_again(pdaf, toy_model):
    arguments = ["run", toy_model, "--out", "out", "--member-groups", 1]
    assert mpirun(2, *COMMAND, *arguments, "--set", "model.fault=kill").returncode == 128 + 9
    pdaf(*arguments)
    assert results.summary("out")["cycles"] == 4


def alone(tmp_path, *arguments, **environment):
    return subprocess.run(
        [*COMMAND, "run", "lorenz63", "--set", "cycles=2", "--out", "out", *arguments],
        env=os.environ | environment, cwd=tmp_path, capture_output=True, text=True, timeout=120,
    )  # fmt: skip


@pytest.mark.parametrize("variable", ["SLURM_STEP_NUM_TASKS", "PMI_SIZE"])
def test_a_lone_copy_under_a_launcher_that_asked_for_several_is_refused(tmp_path, variable):
    done = alone(tmp_path, **{variable: "4"})
    assert done.returncode == 2 and f"{variable}=4" in done.stderr and "one-rank" in done.stderr
    assert not (tmp_path / "out").exists()


def test_one_process_runs_with_no_mpi_library_even_in_a_batch_script(tmp_path):
    missing = str(tmp_path / "libmpi.so")
    done = alone(tmp_path, MPI4PY_LIBMPI=missing, SLURM_PROCID="0", SLURM_NTASKS="4")
    assert done.returncode == 0, done.stderr
    assert Path(tmp_path, "out/summary.json").exists()
    assert "no MPI library loads" in alone(tmp_path, MPI4PY_LIBMPI=missing, PMI_SIZE="2").stderr
