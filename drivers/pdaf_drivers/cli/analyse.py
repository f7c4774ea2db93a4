"""The options of `pdaf-py analyse`."""

from collections.abc import Callable
from typing import Any

import click

from pdaf_drivers.cli.shared import PATH, Job, changes, job_of, overwrite


def _one(name: str, metavar: str, text: str, **more: Any) -> Callable[[Any], Any]:
    return click.option(name, metavar=metavar, help=text, **more)


def _many(name: str, metavar: str, text: str, **more: Any) -> Callable[[Any], Any]:
    return _one(name, metavar, f"{text} May be repeated.", multiple=True, **more)


def _flag(name: str, text: str) -> Callable[[Any], Any]:
    return click.option(name, is_flag=True, default=None, help=text)


@click.command()
@click.argument("files", nargs=-1, required=True, type=PATH, metavar="FILE...")
@_many("--variable", "NAME,...", "The variables to correct.", required=True)
@_one("--member-dim", "DIM", "The dimension that holds the members.")
@_one("--time", "WHEN", "Which of several times: a date, an index from 0, first or last.")
@_many("--grid", "FILE", "A file with the coordinates and masks.", type=PATH)
@_many("--mask", "[VARIABLE=]NAME", "The mask of the land, or none. Default: a usual one.")
@_many("--coordinates", "[VARIABLE=]NAMES", "LON,LAT or LON,LAT,LEVELS or LEVELS, if not found.")
@_many("--obs", "FILE", "Observations to assimilate.", required=True)
@_many("--verify", "FILE", "Observations that only verify.")
@_one("--withhold", "TIME/N", "Verify with every Nth span of this length, such as 20s/5.")
@_many("--quantity", "NAME[=VARIABLE]", "What to take from those files, and as which variable.")
@_many("--operator", "NAME=FILE.py:FUNCTION", "Your own observation operator.")
@_one("--columns", "NAMES", "The columns of a table, such as lon,lat,time,value.")
@_one("--dates", "FORM", "How a table spells its dates, such as day-first.")
@_one("--decimal", "MARK", "A table's decimal mark: . or ,")
@_many("--error-std", "[VARIABLE=]X", "Instead of the files' errors, in the variable's units.")
@_flag("--remove-offset", "Take the mean difference from the members off the observations.")
@_one("--background-check", "N", "Reject rows over N standard deviations off.", type=float)
@_one("--method", "NAME", "An ensemble method of `pdaf-py list`. Default: letkf.")
@_one("--radius", "LENGTH", "How far an observation reaches, such as 100km.")
@_one("--vertical-radius", "LENGTH", "How far it reaches up and down, such as 200m or 300hPa.")
@_one("--taper", "NAME", "gaspari_cohn (the default), exponential or boxcar.")
@_one("--taper-scale", "LENGTH", "The taper's length. Default: the radius.")
@_one("--inflation", "X", "Multiplies the forecast anomalies.", type=float)
@_flag("--rotate", "Mix the analysed members at random.")
@_one("--seed", "N", "For --rotate, and methods that draw random numbers. Default: 0.", type=int)
@changes
@click.option("--out", required=True, type=PATH, metavar="DIR")
@overwrite
def analyse(**options: Any) -> Job:
    """Correct an ensemble in netCDF files with observations, once.

    --set takes the keys of an experiment's [filter] and [observations.NAME] tables, where NAME is
    assimilated, verification, or that of a further set with its own `files`.
    """
    return job_of("analyse", "analyse", options)
