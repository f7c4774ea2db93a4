"""The command line. Heavy modules load only inside the command that needs them."""

import os
import sys
from typing import TYPE_CHECKING, Any

import click

from pdaf_drivers.cli.analyse import analyse
from pdaf_drivers.cli.ending import ending, join
from pdaf_drivers.cli.obs import obs
from pdaf_drivers.cli.shared import PATH, Job, changes, data, groups, job_of, overwrite
from pdaf_py import __version__

if TYPE_CHECKING:
    from pdaf_py.parallel.comm import Comm

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="pdaf-py")
def cli() -> None:
    """Ensemble data assimilation. Put `mpirun -n RANKS` in front to run in parallel.

    Exit status: 0 done, 2 bad input or settings, 75 stopped at a checkpoint, anything else a
    failure while running.
    """


cli.add_command(analyse)
cli.add_command(obs)


@cli.command()
@click.argument("experiment")
@click.option("--out", type=PATH, metavar="DIR", help="Default: results/EXPERIMENT.")
@changes
@groups
@data
@overwrite
@click.option("--resume", is_flag=True, help="Go on from DIR's checkpoint, if it has one.")
@click.option(
    "--wall-time",
    metavar="DURATION",
    help="Stop at a checkpoint before so much time has passed: seconds, or such as 11.5h.",
)
def run(**options: Any) -> Job:
    """Cycle through EXPERIMENT: a TOML file, or the name of a bundled one."""
    return job_of("run", "run", options)


@cli.command()
@click.argument("template", default="function")
@click.argument("folder", type=PATH, required=False, metavar="[DIR]")
def init(**options: Any) -> Job:
    """Write a runnable example into DIR, to be changed into your own case.

    `pdaf-py list` names the templates. The default is `function`, and DIR is named after it.
    """
    return job_of("init", "init", options)


@cli.command("list")
def list_() -> Job:
    """Name the bundled experiments, the models, the methods, the studies and the templates."""
    return job_of("listing", "show_all", {})


@cli.command()
@click.argument("experiment")
@changes
@groups
@data
@click.option(
    "--skip-model", is_flag=True, help="Leave out the short forecasts that try the model."
)
@click.option(
    "--single-observation", is_flag=True, help="Show the increment of one made-up observation."
)
@click.option(
    "--quantity", metavar="NAME", help="What it measures. Default: the first assimilated."
)
@click.option("--at", metavar="X[,Y][,VERTICAL]", help="Where it lies. Default: in the middle.")
@click.option("--out", type=PATH, metavar="DIR", help="Write its increment there, with a picture.")
@overwrite
def check(**options: Any) -> Job:
    """Check the settings and the input files of EXPERIMENT, and try its model for faults."""
    return job_of("check", "check", options)


@cli.command("job")
@click.argument("experiment")
@click.option("--out", type=PATH, metavar="DIR", help="Default: results/EXPERIMENT.")
@changes
@groups
@data
@click.option("--ranks", type=int, metavar="R", help="In all. Default: from the problem's size.")
@click.option("--nodes", type=int, metavar="N", help="Default: 1, unless the problem needs more.")
@click.option(
    "--time", metavar="DURATION", help="The time limit, such as 90min or 12:00:00. Default: 4h."
)
@click.option(
    "--launcher",
    type=click.Choice(["mpirun", "srun"]),
    help="Default: mpirun on one node, srun on many.",
)
@click.option(
    "--array",
    "varied",
    multiple=True,
    metavar="KEY=VALUES",
    help="A task for each value, as in seed=1..10 or filter.radius=100km,200km. May be repeated.",
)
@click.option("--requeue", is_flag=True, help="Requeue before the time limit, until finished.")
@click.option("--container", type=PATH, metavar="IMAGE", help="Run inside this Apptainer image.")
def job_(**options: Any) -> Job:
    """Check EXPERIMENT, and print a SLURM script that runs it."""
    return job_of("job", "job", options)


@cli.command()
def doctor() -> Job:
    """Check MPI, threads, PETSc and the kernel cache. Run it under your launcher too."""
    return job_of("doctor", "doctor", {})


@cli.command()
@click.argument("name")
@click.option("--out", required=True, type=PATH, metavar="DIR")
@click.option("--quick", is_flag=True, help="A shorter version, which takes a minute or so.")
@data
@overwrite
def study(**options: Any) -> Job:
    """Repeat a published experiment, and set its claims beside what is measured."""
    return job_of("study", "study", options)


@cli.command()
@click.argument("folder", type=PATH, metavar="DIR")
def report(**options: Any) -> Job:
    """Make DIR/report.html anew, from the results of a run, an analysis or a study."""
    return job_of("report", "report", options)


def main() -> None:
    if not any(name in os.environ for name in _THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    try:
        job: Job | int = cli.main(prog_name="pdaf-py", standalone_mode=False)
    except click.ClickException as error:
        job = _refusal(error)
    if callable(job):
        world = join()
        with ending(world):
            job(world)


def _refusal(error: click.ClickException) -> Job:
    """Every rank finds the same fault in the arguments, and one of them tells it."""

    def job(world: "Comm") -> None:
        if world.rank == 0:
            error.show()
        sys.exit(2)

    return job
