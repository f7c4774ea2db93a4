"""`pdaf-py doctor`. The tests that need a second MPI, or a second host, are in `cluster`."""

import os
import re
import subprocess
import sys
from dataclasses import replace

import pytest

from launching import COMMAND, mpirun
from pdaf_drivers.doctor import caches, mpi, ranks
from pdaf_py.parallel.installation import OPEN_MPI, Part

# Rank 1 has another NumPy, and one bit of what it receives is wrong.
DAMAGED = """
import os, sys
from pdaf_drivers.cli import main
from pdaf_drivers.doctor import petsc
from pdaf_py.parallel.comm import Comm

def deliver(self, outgoing, honest=Comm.deliver):
    arrived = honest(self, outgoing)
    if len(arrived[0]) > 8:
        arrived[0][-1] ^= 1
    return arrived

if os.environ["OMPI_COMM_WORLD_RANK"] == "1":
    Comm.deliver = deliver
    sys.path.insert(0, sys.argv[1])
petsc.find_spec = lambda name: None
sys.argv[1:] = ["doctor"]
main()
"""

SILENT_RANK = """
import time
from pdaf_drivers.doctor import exchange
from pdaf_py.parallel.launch import join_world

world, exchange.PATIENCE_SECONDS = join_world(), 0.1
time.sleep(60) if world.rank else exchange.examine(world)
"""

ONE_KERNEL = """
import numpy as np
from pdaf_drivers.doctor import caches
from pdaf_py.analysis.neighbours import bounds

print(caches.kernels().text)
bounds(np.zeros((1, 1)), np.arange(1))
print(caches.kernels().text)
"""


def test_damage_on_one_rank_is_named_and_fails_the_command(tmp_path):
    (tmp_path / "numpy-1.2.dist-info").mkdir()
    (tmp_path / "numpy-1.2.dist-info/METADATA").write_text("Name: numpy\nVersion: 1.2\n")
    done = mpirun(2, sys.executable, "-c", DAMAGED, tmp_path)
    assert done.returncode == 2 and "error: the doctor found 2 problems." in done.stderr
    assert "wrong content: 1,048,576 bytes from rank 0 to rank 1.\n" in done.stdout
    assert re.search(r"problem +versions .* numpy: [\d.]+ on rank 0 .* 1.2 on rank 1", done.stdout)
    assert re.search(r"ok +MPI library +Open MPI \d.*libmpi", done.stdout)
    assert re.search(r"ok +launcher +Open MPI \d.*mpirun", done.stdout)
    assert done.stdout.count("2 ranks on 1 host") == 1


def test_a_rank_that_never_answers_ends_the_test_with_a_cure():
    done = mpirun(2, sys.executable, "-c", SILENT_RANK, seconds=40)
    assert done.returncode == 2
    assert "rank 0 of 2 has waited 0.1 s" in done.stderr and "btl_tcp_if_include" in done.stderr


def test_no_mpi_library_is_only_a_warning(tmp_path):
    missing = str(tmp_path / "libmpi.so")
    done = subprocess.run(
        [*COMMAND, "doctor"],
        env=os.environ | {"MPI4PY_LIBMPI": missing}, capture_output=True, text=True, timeout=120,
    )  # fmt: skip
    assert done.returncode == 0, done.stdout + done.stderr
    assert re.search(r"warning +MPI library +none loads.*One process works", done.stdout)
    assert f"MPI4PY_LIBMPI is {missing}" in done.stdout


@pytest.mark.parametrize(
    ("says", "level", "named"),
    [
        ("mpirun (Open MPI) 5.0.3", "ok", "Open MPI 5.0.3"),
        ("mpirun (Open MPI) 4.1.4", "warning", "Open MPI 4.1.4"),
        ("HYDRA build details:\n    Version:    4.0.2", "problem", "MPICH 4.0.2"),
        ("Intel(R) MPI Library for Linux* OS, Version 2021.9 Build", "problem", "Intel MPI 2021.9"),
    ],
)
def test_the_mpirun_on_the_path_is_compared_with_the_library(
    tmp_path, monkeypatch, says, level, named
):
    for folder, text in (("other", says), ("own", "mpirun (Open MPI) 5.0.11")):
        (tmp_path / folder / "bin").mkdir(parents=True)
        (tmp_path / folder / "bin/mpirun").write_text(f"#!/bin/sh\necho '{text}'\n")
        (tmp_path / folder / "bin/mpirun").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path / "other/bin"))
    library = Part(OPEN_MPI, OPEN_MPI, "5.0.11", str(tmp_path / "own/lib/libmpi.so.40"))
    _, finding = mpi.examine(library, 1)
    assert finding.level == level and f"{named} ({tmp_path}/other/bin/mpirun)" in finding.text
    assert (f"{tmp_path}/own/bin/mpirun" in finding.cure) == (level != "ok")


@pytest.mark.parametrize(
    ("bound", "threads", "level", "words"),
    [
        ([{0}, {1}, {2}, {3}], 1, "ok", "4 ranks x 1 thread"),
        ([{0, 1}, {2, 3}], 2, "ok", "may use 4 of its 4 cores"),
        ([{0, 1, 2, 3}] * 3, 2, "warning", "3 ranks x 2 threads on b, which has only 4 cores"),
        ([{0}, {1}], 2, "warning", "on b has 2 threads, but is bound to 1 core"),
        ([{0}, {0}, {0}], 1, "warning", "on b are bound to only 1 of its 4 cores"),
    ],
)
def test_threads_are_set_against_the_cores_of_each_host(bound, threads, level, words):
    idle = ranks.Rank("a", frozenset({0}), 4, 1, "chip", {})
    busy = [replace(idle, host="b", cores=frozenset(cores), threads=threads) for cores in bound]
    everyone = [*busy, idle] if level == "ok" else [idle, *busy]
    (finding,) = (f for f in ranks.examine(everyone) if f.topic == "threads")
    assert finding.level == level and words in finding.text


def test_the_kernel_cache_counts_what_has_been_compiled(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", ONE_KERNEL],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "TMPDIR": str(tmp_path)},
        capture_output=True, text=True, timeout=120, check=True,
    )  # fmt: skip
    before, after = done.stdout.splitlines()
    assert before.startswith("0 of ") and f"can add to them, under {tmp_path}" in before
    assert after.startswith("1 of ")


def test_the_spin_up_cache_is_counted_and_tried_but_not_made(tmp_path, monkeypatch):
    (tmp_path / "spin-up-0a.nc").write_bytes(bytes(2_000_000))
    for folder, level, words in (
        (tmp_path, "ok", "1 spin-up, 2 MB"),
        (tmp_path / "new/cache", "ok", "0 spin-ups"),
        (tmp_path / "spin-up-0a.nc/cache", "warning", "cannot be written"),
    ):
        monkeypatch.setenv("PDAF_PY_CACHE", str(folder))
        finding = caches.spin_ups()
        assert finding.level == level and words in finding.text
    assert [path.name for path in tmp_path.iterdir()] == ["spin-up-0a.nc"]
