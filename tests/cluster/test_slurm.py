"""The scripts of `pdaf-py job`, given to a real sbatch. Their results are those of a direct run."""

import json
import os
import re
import shlex
import subprocess
import time
from pathlib import Path

import pytest

import results
import sluggish
import slurm
from launching import COMMAND

SUPPORT = Path(slurm.__file__).parent
JOBS = Path(__file__).parents[2] / "jobs"
TOY = (SUPPORT / "toy.toml", "--set", "model.name=sluggish", "--set", "output.report=false")
DONE = ("COMPLETED", 0, 0)
STAND_IN = f"""#!/bin/bash
shift
while [[ $1 == --pwd || $1 == --mount ]]; do shift 2; done
echo "inside $1"
PATH={shlex.quote(str(Path(COMMAND[0]).parent))} exec "${{@:2}}"
"""


@pytest.fixture(scope="module")
def cluster():
    with slurm.cluster() as started:
        yield started


@pytest.fixture(scope="module", autouse=True)
def _model(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    sluggish.install(site)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(site)
        patch.setenv("PYTHONPATH", os.pathsep.join([str(site), str(SUPPORT)]))
        yield


@pytest.fixture(scope="module", autouse=True)
def long_array(cluster, _model, tmp_path_factory):
    """SLURM's shortest limit is a minute. So these two tasks sleep beside the other tests."""
    out = tmp_path_factory.mktemp("long")
    options = ["--set=cycles=58", "--array=seed=1,2", "--requeue", "--time=1min", "--ranks=1"]
    command = [*COMMAND, "job", *TOY, *options, "--launcher=srun", f"--out={out}"]
    done = subprocess.run(command, cwd=out, capture_output=True, text=True, timeout=60, check=True)
    return cluster.submit(done.stdout, out, SLUGGISH_SECONDS="1"), out


@pytest.fixture
def submit(pdaf, cluster):
    def make_and_submit(*options, edit=("", ""), **environment):
        script = pdaf("job", *TOY, "--out", "out", "--ranks", 2, *options).out
        assert edit[0] in script
        return cluster.submit(script.replace(*edit), Path.cwd(), **environment)

    return make_and_submit


@pytest.fixture
def differences(pdaf):
    def from_a_direct_run(folder, *changes):
        pdaf("run", *TOY, "--out", "direct", "--overwrite", set=changes)
        return results.differences(results.bits("direct"), results.bits(folder))

    return from_a_direct_run


@pytest.mark.parametrize("options", [(), ("--nodes", 2), ("--nodes", 2, "--launcher", "mpirun")])
def test_a_job_gives_the_results_of_a_direct_run(submit, differences, options):
    text, out = "'a b' \"c\" $(touch x) `touch x` \\ %j é\r\n#SBATCH --ntasks=1", "-%j $HOME\n'"
    change = f"name={json.dumps(text)}"
    job = submit(*options, "--set", change, "--out", out)
    assert job.wait() == [DONE], job.log()
    assert job.tasks()[0]["NumNodes"] == ("2" if options else "1")
    assert (results.summary(out)["ranks"], results.summary(out)["name"]) == (2, text)
    assert differences(out, change) == []


def test_each_task_of_an_array_has_its_case_and_its_folder(submit, differences, monkeypatch):
    (folder := Path("100%j of #1's é")).mkdir()
    monkeypatch.chdir(folder)
    job = submit("--array", "filter.radius=5000km,7000km", "--launcher", "srun")
    assert job.wait() == [DONE] * 2, job.log()
    for radius in ("5000km", "7000km"):
        assert differences(f"out/filter.radius-{radius}", f"filter.radius={radius}") == []
    assert len(list(job.folder.glob("toy-*_[12].out"))) == 2


def test_a_template_runs_as_it_is_but_for_its_experiment(cluster):
    script = (JOBS / "one-node.sh").read_text().replace("=ocean-demo", "=lorenz63")
    path = os.pathsep.join([str(Path(COMMAND[0]).parent), os.environ["PATH"]])
    script = script.replace("options=()", "options=(--set=cycles=3 --set=output.report=false)")
    job = cluster.submit(script, PATH=path)
    assert job.wait() == [DONE], job.log()
    assert results.summary(job.folder / "results/ocean-demo")["ranks"] == 2


def test_each_rank_starts_through_a_stand_in_for_apptainer(submit, differences, tmp_path):
    (tmp_path / "image.sif").touch()
    (tmp_path / "apptainer").write_text(STAND_IN)
    (tmp_path / "apptainer").chmod(0o755)
    job = submit("--container", "image.sif", "--nodes", 2, PATH=f"{tmp_path}:/usr/bin:/bin")
    assert job.wait() == [DONE], job.log()
    assert job.log().count(f"inside {tmp_path}/image.sif") == 2
    assert differences("out") == []


def test_independent_copies_are_refused(submit):
    job = submit("--launcher", "srun", edit=("--mpi=pmix", "--mpi=none"))
    assert job.wait()[0][0] == "FAILED"
    assert "independent one-rank copy" in job.log() and not Path("out").exists()


@pytest.mark.parametrize("fault", ["raise", "kill"])
def test_a_failing_rank_ends_the_job_at_once_and_for_good(submit, fault):
    job = submit("--nodes", 2, "--requeue", "--member-groups", 1, "--set", f"model.fault={fault}")
    ((state, status, restarts),) = job.wait()
    assert time.time() - float(re.findall(r"failing at ([\d.]+)", job.log())[0]) < 10
    assert (state, restarts) == ("FAILED", 0) and status not in (0, 75)
    assert ("the pressure solver gave up" in job.log()) == (fault == "raise")


def test_a_signalled_job_requeues_although_one_rank_is_slow_to_leave(submit, differences):
    job = submit("--nodes", 2, "--requeue", SLUGGISH_SIGNAL="3", SLUGGISH_EXIT="1")
    assert job.wait() == [("COMPLETED", 0, 1)], job.log()
    assert differences("out") == []


def test_the_attempts_are_capped(submit):
    job = submit("--requeue", edit=("most_attempts=50", "most_attempts=2"), SLUGGISH_SIGNAL="1")
    assert job.wait() == [("FAILED", 75, 1)], job.log()
    assert "not finished after 2 attempts" in job.log()
    assert json.loads(Path("out/checkpoint/checkpoint.json").read_text())["cycle"] == 2


def test_a_cancelled_job_stays_cancelled(submit, cluster):
    changes = ["--set=cycles=500", "--set=checkpoint.every=1"]
    job = submit("--requeue", "--launcher", "srun", *changes, SLUGGISH_SECONDS="0.2")
    job.until(Path("out/checkpoint/checkpoint.json").exists)
    cluster.call("scancel", job.number)
    ((state, _, restarts),) = job.wait()
    assert (state, restarts) == ("CANCELLED", 0)


def test_tasks_that_outlast_their_time_limit_requeue_and_resume(long_array, differences):
    job, out = long_array
    assert job.wait() == [("COMPLETED", 0, 1)] * 2, job.log()
    assert re.findall(r"^Attempt (\d)", job.log(), re.MULTILINE) == ["1", "2"] * 2
    for seed in (1, 2):
        assert differences(out / f"seed-{seed}", "cycles=58", f"seed={seed}") == []
