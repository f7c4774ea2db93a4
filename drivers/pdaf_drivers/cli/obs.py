"""The options of `pdaf-py obs`."""

from typing import TYPE_CHECKING, Any

import click

from pdaf_drivers.cli.shared import PATH, Job, overwrite

if TYPE_CHECKING:
    from pdaf_py.parallel.comm import Comm


@click.command()
@click.argument("file", type=PATH)
@click.option("--to", type=PATH, metavar="OUT.csv", help="Convert it to the plain table.")
@overwrite
def obs(**options: Any) -> Job:
    """Say what an observation file holds."""

    def job(world: "Comm") -> None:
        from pdaf_drivers.commands.obs import describe

        world.from_root(lambda: describe(**options))

    return job
