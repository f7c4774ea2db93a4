"""Ensemble data assimilation in Python, parallel through MPI.

The names in `__all__` are the public interface; the submodules are not. They load on first use,
so that the command line starts without the compiler.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pdaf_py import lanes
    from pdaf_py.api import analyse
    from pdaf_py.compiled import kernel
    from pdaf_py.driver import Driver
    from pdaf_py.errors import AssimilationWarning, InputError, RunError
    from pdaf_py.folders import Folders, RunFolder
    from pdaf_py.matrices import covariance_root
    from pdaf_py.model import Model, Step
    from pdaf_py.parallel.tile import Tile
    from pdaf_py.restarts import Restarts
    from pdaf_py.state.fields import Field
    from pdaf_py.state.grid import Axis, Grid
    from pdaf_py.state.quantities import Formula, Projection, Ray
    from pdaf_py.text import read_text

__version__ = "0.1.0"
__all__ = [
    "AssimilationWarning",
    "Axis",
    "Driver",
    "Field",
    "Folders",
    "Formula",
    "Grid",
    "InputError",
    "Model",
    "Projection",
    "Ray",
    "Restarts",
    "RunError",
    "RunFolder",
    "Step",
    "Tile",
    "analyse",
    "covariance_root",
    "kernel",
    "lanes",
    "read_text",
]

_HOMES = {
    "AssimilationWarning": "errors",
    "Axis": "state.grid",
    "Driver": "driver",
    "Field": "state.fields",
    "Folders": "folders",
    "Formula": "state.quantities",
    "Grid": "state.grid",
    "InputError": "errors",
    "Model": "model",
    "Projection": "state.quantities",
    "Ray": "state.quantities",
    "Restarts": "restarts",
    "RunError": "errors",
    "RunFolder": "folders",
    "Step": "model",
    "Tile": "parallel.tile",
    "analyse": "api",
    "covariance_root": "matrices",
    "kernel": "compiled",
    "read_text": "text",
}


def __getattr__(name: str) -> Any:
    if name == "lanes":
        return import_module("pdaf_py.lanes")
    if name not in _HOMES:
        raise AttributeError(f"module 'pdaf_py' has no attribute {name!r}")
    return getattr(import_module(f"pdaf_py.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
