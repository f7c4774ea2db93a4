"""`pdaf-py report`."""

from pathlib import Path

from pdaf_drivers.display import Display
from pdaf_py.output.report import write_report
from pdaf_py.parallel.comm import Comm


def report(world: Comm, folder: Path) -> None:
    path = world.from_root(lambda: write_report(folder))
    Display(world.rank == 0).say(f"The report is {path}")
