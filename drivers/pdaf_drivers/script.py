"""The model of a script that keeps its own time loop, as the rest of a run sees it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pdaf_py.errors import InputError
from pdaf_py.model import Model
from pdaf_py.parallel.layout import Layout


@dataclass(frozen=True, eq=False)
class ScriptModel(Model):
    """It has one `layout` for all runs. `begin` is told the start, from which its clock counts."""

    layout: Callable[[], Layout] = field(kw_only=True)
    begin: Callable[[np.datetime64], None] = field(kw_only=True)


RUNNING: list[ScriptModel] = []
"""That of this process, if it is such a script."""


def script_function(name: object) -> Callable[..., Model] | None:
    """For a `model.name` that is a script. None for any other."""
    if isinstance(name, str) and name.endswith(".py"):
        if not RUNNING:
            raise InputError(
                f'model.name is {name!r}, which names no function. Write "FILE.py:NAME". If that '
                "file has its own time loop, start it with python, and not with pdaf-py."
            )
        return _described
    if RUNNING:
        raise InputError(
            f"model.name is {name!r}, but the model is the script that is running. Name its file, "
            'as in name = "model.py".'
        )
    return None


def _described(files: Sequence[Path] | None = None) -> Model:
    """The `files` are only watched for changes, such as a library that the script loads."""
    return RUNNING[0]
