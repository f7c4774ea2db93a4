"""Kills, signals and full disks."""

import itertools
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import results
from attempts import attempt
from launching import COMMAND
from pdaf_py.cycling.checkpoint import keeper
from pdaf_py.cycling.ensemble import ModelEnsemble
from pdaf_py.cycling.forecast import Forecaster
from pdaf_py.parallel.comm import Comm

TUNED = ["burn_in=0", "filter.tune=['radius']", "checkpoint.every=2"]


def killed_at(count, changes):
    """Resume in a copy of this process, which dies at its `count`-th change to the disk."""
    if not (child := os.fork()):
        try:
            events = itertools.count()

            def watch(event, details):
                writes = event == "open" and details[2] & (os.O_WRONLY | os.O_RDWR)
                writes = writes or event in ("os.rename", "os.remove", "os.rmdir", "os.truncate")
                if writes and next(events) == count:
                    os.kill(os.getpid(), signal.SIGKILL)

            sys.addaudithook(watch)
            os._exit(attempt(Comm(), "lorenz96", "out", changes))
        finally:
            os._exit(1)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, -signal.SIGKILL)
    return bool(status)


@pytest.mark.parametrize("extending", [False, True])
def test_a_kill_at_each_change_to_the_disk_loses_nothing(pdaf, extending):
    changes = [*TUNED, "cycles=3"]
    attempt(Comm(), "lorenz96", "whole", changes)
    attempt(Comm(), "lorenz96", "short", [*TUNED, "cycles=1"])
    expected = results.bits("whole")
    for count in itertools.count():
        if extending:
            shutil.copytree("short", "out")
        if not killed_at(count, changes):
            break
        assert attempt(Comm(), "lorenz96", "out", changes) == 0
        assert results.differences(expected, results.bits("out")) == [], count
        assert len(list(Path("out").rglob("*"))) == len(list(Path("whole").rglob("*"))), count
        shutil.rmtree("out")
    assert count > 20


def signal_in_cycle_2(monkeypatch, *numbers):
    advance = ModelEnsemble.advance

    def signalled(self, cycle, *rest):
        for number in numbers if cycle == 2 else ():
            signal.raise_signal(number)
        return advance(self, cycle, *rest)

    monkeypatch.setattr(ModelEnsemble, "advance", signalled)


@pytest.mark.parametrize(("name", "status"), [("SIGTERM", 75), ("SIGUSR1", 75), ("SIGINT", 130)])
def test_a_signal_ends_the_run_at_the_end_of_its_cycle(pdaf, monkeypatch, name, status):
    handler = signal.getsignal(number := signal.Signals[name])
    pdaf("run", "lorenz96", "--out=whole", set=["cycles=4"])
    signal_in_cycle_2(monkeypatch, number)
    told = pdaf("run", "lorenz96", "--out=out", set=["cycles=4"], status=status).out
    assert f"Stopped by {name}, with a checkpoint at cycle 2" in told
    assert signal.getsignal(number) == handler
    pdaf("run", "lorenz96", "--out=out", "--resume", set=["cycles=4"])
    assert results.differences(results.bits("whole"), results.bits("out")) == []


def test_a_signal_ends_an_offline_sampling(pdaf, monkeypatch):
    advance = Forecaster.advance

    def signalled(*arguments):
        signal.raise_signal(signal.SIGTERM)
        return advance(*arguments)

    monkeypatch.setattr(Forecaster, "advance", signalled)
    told = pdaf("run", "lorenz96", set=["filter.bias=1"], status=75).out
    assert "Stopped by SIGTERM, in the offline sampling" in told


def test_a_second_ctrl_c_does_not_wait(pdaf, monkeypatch):
    signal_in_cycle_2(monkeypatch, signal.SIGINT, signal.SIGINT)
    assert "interrupted" in pdaf("run", "lorenz96", set=["checkpoint.every=1"], status=130).err
    told = pdaf("run", "lorenz96", "--resume", set=["cycles=1"]).out
    assert "from the checkpoint at cycle 1" in told


def slow_cycles(monkeypatch, seconds):
    """Returns a clock of the test's own, by which each cycle takes so long."""
    advance, clock = ModelEnsemble.advance, [0.0]

    def slow(*arguments):
        clock[0] += seconds
        return advance(*arguments)

    monkeypatch.setattr(ModelEnsemble, "advance", slow)
    monkeypatch.setattr("pdaf_py.cycling.checkpoint.pace.monotonic", lambda: clock[0])
    return clock


def test_the_wall_time_leaves_room_for_a_cycle_and_a_checkpoint(pdaf, monkeypatch):
    slow_cycles(monkeypatch, 600)
    told = pdaf("run", "lorenz96", "--wall-time=65min", status=75).out
    assert "Stopped by --wall-time, with a checkpoint at cycle 5" in told


@pytest.mark.parametrize(("writing", "cycles"), [(0, [3, 6, 9, 12]), (3, [3, 11, 12])])
def test_by_default_a_minute_or_more_lies_between_checkpoints(pdaf, monkeypatch, writing, cycles):
    clock, commit, written = slow_cycles(monkeypatch, 20), keeper.commit, set()

    def slow(manifest, out):
        clock[0] += writing
        written.add(manifest.cycle)
        commit(manifest, out)

    monkeypatch.setattr(keeper, "commit", slow)
    pdaf("run", "lorenz96", set=["cycles=12"])
    assert sorted(written) == cycles


@pytest.fixture
def small_disk(tmp_path):
    """A file system of its own, and a function that sets its size in kB."""
    (disk := tmp_path / "disk").mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "tmpfs", disk], capture_output=True).returncode:
        pytest.skip("needs the right to mount a file system")
    yield lambda size: subprocess.run(["mount", "-o", f"remount,size={size}k", disk], check=True)
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_full_disk_is_told_and_leaves_the_last_checkpoint_good(pdaf, small_disk):
    changes = ["model.size=2000", "observations.x.stride=20", "cycles=6", "checkpoint.every=1"]
    changes += ["output.report=false"]
    pdaf("run", "lorenz96", "--out=whole", set=changes)
    command = [*COMMAND, "run", "lorenz96", "--out=disk/out", "--resume"]
    command += [f"--set={change}" for change in changes]
    # A process of its own, since the netCDF library does not get over a failed write.
    for size, file in [(340, ".journal"), (700, "rank-0.bin"), (1200, "analysis.nc")]:
        small_disk(size)
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
        assert done.returncode == 1 and len(done.stderr.splitlines()) == 1, done.stderr
        assert f"{file}: No space left on device" in done.stderr
        assert "is whole: --resume goes on" in done.stderr
    small_disk(9000)
    pdaf("run", "lorenz96", "--out=disk/out", "--resume", set=changes)
    assert results.differences(results.bits("whole"), results.bits("disk/out")) == []
