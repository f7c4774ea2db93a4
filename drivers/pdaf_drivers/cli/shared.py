"""The options that several commands have, and the job that a command hands to the ranks."""

import gc
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from pdaf_py.parallel.comm import Comm

PATH = click.Path(path_type=Path, readable=False)

overwrite = click.option("--overwrite", is_flag=True, help="Replace earlier results.")
data = click.option(
    "--data",
    type=PATH,
    metavar="DIR",
    envvar="PDAF_PY_DATA",
    help="Where to look for input files. Default: $PDAF_PY_DATA.",
)
changes = click.option(
    "--set", "changes", multiple=True, metavar="KEY=VALUE", help="Change a setting; VALUE is TOML."
)
groups = click.option(
    "--member-groups",
    type=int,
    metavar="G",
    help="Groups of ranks that each advance some of the members. Default: from the sizes.",
)

Job = Callable[["Comm"], None]


def job_of(module: str, function: str, options: dict[str, Any]) -> Job:
    def job(world: "Comm") -> None:
        # Imports make no garbage, and searching what they made slows both the start and the exit.
        gc.disable()
        command = getattr(import_module(f"pdaf_drivers.commands.{module}"), function)
        gc.freeze()
        gc.enable()
        command(world, **options)

    return job
