"""The command line, experiment files and studies. Its one public name is `Coupling`."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pdaf_drivers.coupling import Coupling

__all__ = ["Coupling"]


def __getattr__(name: str) -> Any:
    if name != "Coupling":
        raise AttributeError(f"module 'pdaf_drivers' has no attribute {name!r}")
    from pdaf_drivers.coupling import Coupling

    return Coupling
