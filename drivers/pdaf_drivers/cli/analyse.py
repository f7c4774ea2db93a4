"""The options of `pdaf-py analyse`."""

from typing import Any

import click

from pdaf_drivers.cli.shared import PATH, Job, job_of, overwrite


@click.command()
@click.argument("files", nargs=-1, required=True, type=PATH, metavar="FILE...")
@click.option("--variable", required=True, metavar="NAME", help="The variable to correct.")
@click.option("--member-dim", metavar="DIM", help="The dimension that holds the members.")
@click.option(
    "--obs", multiple=True, required=True, metavar="FILE", help="Observations to assimilate."
)
@click.option("--verify", multiple=True, metavar="FILE", help="Observations that only verify.")
@click.option("--out", required=True, type=PATH, metavar="DIR")
@click.option("--radius", metavar="LENGTH", help="How far an observation reaches, such as 100km.")
@click.option("--method", default="letkf", show_default=True, help="Or etkf, enkf, denkf, none.")
@click.option("--taper", help="gaspari_cohn (the default), exponential or boxcar.")
@click.option("--taper-scale", metavar="LENGTH", help="The taper's length. Default: the radius.")
@click.option("--inflation", type=float, help="Multiplies the forecast anomalies.")
@click.option("--rotate", is_flag=True, default=None, help="Mix the analysed members at random.")
@click.option("--error-std", type=float, help="One error for all, instead of the files'.")
@click.option("--seed", type=int, help="For --rotate and enkf. Default: 0.")
@overwrite
def analyse(**options: Any) -> Job:
    """Correct an ensemble in netCDF files with observations, once."""
    return job_of("analyse", "analyse", options)
