"""The options of `pdaf-py obs`."""

from typing import TYPE_CHECKING, Any

import click

from pdaf_drivers.cli.shared import PATH, Job, overwrite

if TYPE_CHECKING:
    from pdaf_py.parallel.comm import Comm


@click.command()
@click.argument("file", type=PATH)
@click.option("--to", type=PATH, metavar="OUT", help="Convert it: to OUT.csv, or to obs_seq.NAME.")
@click.option(
    "--format",
    "form",
    type=click.Choice(["csv", "dart", "dart-binary"]),
    help="The format of OUT, whatever its name.",
)
@click.option("--quantity", "quantities", multiple=True, metavar="NAME", help="Take only this one.")
@click.option(
    "--dart-type",
    "dart_types",
    multiple=True,
    metavar="QUANTITY=TYPE",
    help="DART's name for a quantity, such as temp=FLOAT_TEMPERATURE.",
)
@click.option("--columns", metavar="LIST", help="A table's columns, such as lon,lat,-,time,value.")
@click.option("--dates", metavar="FORM", help="day-first, month-first, or 'days since 1950-01-01'.")
@click.option("--decimal", metavar="MARK", help="A table's decimal mark: . or ,")
@overwrite
def obs(**options: Any) -> Job:
    """Say what an observation file holds, and convert it."""

    def job(world: "Comm") -> None:
        from pdaf_drivers.commands.obs import describe

        world.from_root(lambda: describe(**options))

    return job
