"""A model that keeps its own time loop."""

import sys
from pathlib import Path

import numpy as np
import pytest

import own_loop
import results
from launching import mpirun


@pytest.fixture
def experiment(pdaf, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("a.toml").write_text(own_loop.EXPERIMENT % own_loop.__file__)
    return "a.toml"


def test_a_loop_gives_the_bits_of_the_function_also_when_it_resumes(pdaf, experiment):
    pdaf("run", experiment, "--out=function", set=[f"model.name={own_loop.__file__}:function"])
    own_loop.loop(experiment, "--out=loop", "--set=cycles=2")
    own_loop.loop(experiment, "--out=loop", "--resume")
    assert not results.differences(results.bits("function"), results.bits("loop"))
    assert "start it with python" in pdaf("run", experiment, status=2).err


@pytest.mark.parametrize(
    ("arguments", "keys", "message"),
    [
        ([], {"dt": 1.5}, "from -8.5 s to -7 s, past the forecast's end at -8 s"),
        ([], {"dt": 0}, "Add the time step"),
        ([], {"shape": (9, 8, 2)}, "of the shape (2, 8, 9)"),
        ([], {"gap": 1}, "the cell [0, 0] is in the `box` of 0 ranks"),
        (["--set=model.name=lorenz96"], {}, "the model is the script"),
        (["--set=truth.rate=2"], {}, "truth.rate is not a setting"),
        (["--ouput=a"], {}, "--ouput"),
    ],
)
def test_a_wrong_use_ends_the_script_and_leaves_nothing(
    experiment, capsys, arguments, keys, message
):
    hook = sys.excepthook
    with pytest.raises(SystemExit) as end:
        own_loop.loop(experiment, "--out=out", *arguments, **keys)
    assert end.value.code == 2 and message in capsys.readouterr().err
    assert sys.excepthook is hook and not Path("out").exists()


def test_check_finds_an_array_that_the_loop_keeps_to_itself(experiment, capsys, monkeypatch):
    own_loop.loop(experiment, "check")
    assert capsys.readouterr().out.count(" ok: ") == 4
    earlier = np.zeros((2, 8, 9))

    def move(heat, step, time):
        heat[...], earlier[...] = heat + earlier, heat.copy()

    monkeypatch.setattr(own_loop, "move", move)
    with pytest.raises(SystemExit, match="1"):
        own_loop.loop(experiment, "check")
    assert "repeats itself  FAULT" in capsys.readouterr().out


def test_an_exception_in_the_loop_ends_the_job_and_frees_the_folder(
    experiment, capsys, monkeypatch
):
    monkeypatch.setattr(own_loop, "move", lambda *_: {}["sea ice"])
    with pytest.raises(KeyError) as raised:
        own_loop.loop(experiment, "--out=out")
    with pytest.raises(SystemExit, match="1"):
        sys.excepthook(raised.type, raised.value, raised.tb)
    assert "failed in the spin_up phase: KeyError: 'sea ice'" in capsys.readouterr().err
    assert not Path("out").exists()


def test_a_member_that_blows_up_leaves_no_nan_on_the_next_ones_land(experiment, monkeypatch):
    failed = []

    def move(heat, step, time):
        heat += 0.1 * step.noise(f"{time}") * ~own_loop.LAND
        if time == 3 and not failed:
            failed.append(step)
            heat[...] = np.nan

    monkeypatch.setattr(own_loop, "move", move)
    Path("rows.csv").write_text("time,x,y,depth,value,error\n2000-01-01T00:00:04,1,1,0,0,1")
    rows = "observations.a={files=['rows.csv']}", "start=2000-01-01T00:00:00Z", "cycles=1"
    changes = [f"--set={change}" for change in (*rows, "ensemble.replace_share=0.4")]
    own_loop.loop(experiment, "--out=out", *changes)  # which asserts that land holds 0
    assert failed


def test_a_script_that_ends_early_fails(experiment, capsys, monkeypatch):
    hooks, statuses = [], []
    monkeypatch.setattr("atexit.register", hooks.append)
    monkeypatch.setattr("os._exit", statuses.append)
    own_loop.Coupling(experiment)
    with pytest.raises(SystemExit):
        hooks[-1]()
    assert statuses == [1] and "before the experiment did" in capsys.readouterr().err


def test_a_rank_that_leaves_early_ends_the_others(experiment):
    script = (
        "from pdaf_drivers import Coupling\n"
        "comm = Coupling('a.toml', ['--member-groups=1']).comm\n"
        "comm.rank or comm.recv(source=1)\n"
        "from mpi4py import MPI; MPI.Finalize()"
    )
    done = mpirun(2, sys.executable, "-c", script, seconds=40)
    assert done.returncode == 1 and "ended on rank 1 before the experiment did" in done.stderr
