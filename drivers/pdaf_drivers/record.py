"""Closing a folder of results: the settings as run, the summary with its times, and the report."""

import gc
import shlex
from pathlib import Path
from typing import Any

import tomli_w

from pdaf_drivers.display import Display
from pdaf_py.errors import InputError
from pdaf_py.output.disk import storing
from pdaf_py.output.folder import write_json
from pdaf_py.output.report import write_report
from pdaf_py.output.seconds import mean_seconds
from pdaf_py.parallel.comm import Comm


def record(folder: Path, as_run: dict[str, Any], summary: dict[str, Any], comm: Comm) -> None:
    """Collective. Adds `seconds` to the summary."""
    summary["seconds"] = mean_seconds(comm)
    with comm.together(), storing(folder / "summary.json"):
        if comm.rank == 0:
            (folder / "settings.toml").write_text(tomli_w.dumps(as_run), encoding="utf-8")
            write_json(folder / "summary.json", summary)


def add_report(out: Path, display: Display, comm: Comm) -> None:
    """Rank 0 alone works, once the results are in place, so that no failure here can lose them."""
    if comm.rank != 0:
        return
    gc.disable()  # searching all that matplotlib's import makes would take a tenth of the time
    try:
        display.say(f"The report is {write_report(out)}")
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else repr(error)
        display.say(
            f"warning: the results are whole, but there is no report: {cause}\n"
            f"To try again: pdaf-py report {shlex.quote(str(out))}"
        )
    finally:
        gc.freeze()
        gc.enable()
