"""The product as users install it, with no MPI, with the system's Open MPI, and with MPICH."""

import shutil
import sysconfig
from pathlib import Path

import pytest

import results
from installs import Install, commit_copy, execute, pip
from launching import mpirun
from permissions import obeying_permissions, read_only

SHORT = [
    "model.cells=[14,18]",
    "spin_up={length='2d', climatology='8d', every='2d'}",
    "ensemble.members=4",
    "interval=2d",
    "cycles=2",
    "burn_in=0",
]
DEMO = ["run", "ocean-demo", *(f"--set={change}" for change in SHORT)]
NO_REPORT = "--set=output.report=false"
LIBRARIES = Path("/usr/lib", sysconfig.get_config_var("MULTIARCH") or "")


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    return commit_copy(tmp_path_factory.mktemp("repository"))


@pytest.fixture(scope="module")
def installed(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    pip("wheel", "--no-deps", "--wheel-dir", folder, repository)
    (wheel,) = folder.glob("pdaf_py-*.whl")
    return Install(folder / "venv", wheel)


@pytest.fixture(scope="module")
def alone(installed, tmp_path_factory):
    """The wheel's first run, on one process that can find no MPI library. It compiles."""
    folder = tmp_path_factory.mktemp("alone")
    environment = installed.environment(folder, MPI4PY_LIBMPI=folder / "absent.so")
    execute(installed.command, *DEMO, env=environment, cwd=folder)
    return folder / "results/ocean-demo", installed.witnessed(environment)


def assert_same(out, alone):
    assert results.differences(results.bits(alone[0]), results.bits(out)) == []


def assert_prints_a_job(install, folder, *options, before=()):
    environment = install.environment(folder)
    command = *before, install.command, "job", "ocean-demo", *options
    script = execute(*command, env=environment, cwd=folder)
    install.witnessed(environment)
    assert script.startswith("#!/bin/bash") and "#SBATCH --job-name=ocean-demo" in script
    execute("bash", "-n", input=script)


def test_the_wheel_runs_the_demo_with_no_mpi_library(alone):
    out, (process,) = alone
    assert process["libmpi"] == []
    assert results.summary(out)["observations"]["tracks"]["used"] > 100
    assert "<script" in (out / "report.html").read_text("utf-8")


def test_the_wheel_prints_a_job(installed, tmp_path):
    assert_prints_a_job(installed, tmp_path)


def test_with_a_read_only_install_home_and_folder_nothing_compiles(installed, alone, tmp_path):
    home, out = tmp_path / "home", tmp_path / "out"
    home.mkdir()
    # The one place where a kernel could be kept, so that any that is compiled shows.
    environment = installed.environment(home, NUMBA_CACHE_DIR=tmp_path / "kernels")
    with read_only(installed.folder, home):
        command = *obeying_permissions(), installed.command
        execute(*command, *DEMO, "--out", out, env=environment, cwd=home)
        assert_prints_a_job(installed, home, "--out", tmp_path / "job", before=command[:-1])
    installed.witnessed(environment)
    assert_same(out, alone)
    assert (out / "report.html").exists()
    assert (tmp_path / "kernels").is_dir() and not list(tmp_path.rglob("*.nbc"))


def test_an_install_from_a_git_url_does_the_same(repository, installed, alone, tmp_path):
    install = Install(tmp_path / "venv", f"git+{repository.as_uri()}")
    for kernel in installed.site.glob("pdaf_*/**/*.nb[ci]"):  # this saves compiling them again
        shutil.copy(kernel, install.site / kernel.relative_to(installed.site))
    environment = install.environment(tmp_path)
    execute(install.command, *DEMO, "--out=out", env=environment, cwd=tmp_path)
    install.witnessed(environment)
    assert_same(tmp_path / "out", alone)
    assert_prints_a_job(install, tmp_path)


@pytest.mark.parametrize(
    ("package", "launcher", "library", "name"),
    [
        ("openmpi-bin", "mpirun.openmpi", "libmpi.so.40", "Open MPI"),
        ("mpich", "mpirun.mpich", "libmpich.so.12", "MPICH"),
    ],
    ids=["openmpi", "mpich"],
)
def test_two_ranks_of_debians_mpi_give_the_result_of_one(
    installed, alone, tmp_path, package, launcher, library, name
):
    if not shutil.which(launcher):
        pytest.skip(f"needs Debian's package {package}")
    # The wheel of mpi4py knows MPICH as libmpi.so.12, and takes the first libmpi that it finds.
    chosen = {"MPI4PY_LIBMPI": library}
    if name == "MPICH":
        (tmp_path / "libmpi.so.12").symlink_to(LIBRARIES / library)
        chosen["LD_LIBRARY_PATH"] = tmp_path
    environment = installed.environment(tmp_path, **chosen)
    # No more ranks than a small machine has cores, since MPICH never gives up its core to wait.
    command = installed.command, *DEMO, NO_REPORT, "--member-groups=1", "--out=out"
    done = mpirun(2, *command, launcher=shutil.which(launcher), env=environment, cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    processes = installed.witnessed(environment)
    assert len(processes) == results.summary(tmp_path / "out")["ranks"] == 2
    for process in processes:
        assert process["version"].startswith(name)
        assert process["libmpi"] == [str((LIBRARIES / library).resolve())]
    assert_same(tmp_path / "out", alone)
