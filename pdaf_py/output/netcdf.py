"""What the netCDF result files share."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import netCDF4

from pdaf_py import __version__
from pdaf_py.output.disk import storing
from pdaf_py.output.journal import UNREADABLE, damaged

FORMAT = 1
"""The version of the result files' layout. It rises when an older reader would misread them."""

IDENTITY = "pdaf_py_settings"
"""The attribute with a digest of the settings that a run may not change."""

BUFFER_BYTES = 2**24
"""Cycles are collected up to about this size and written together, since small writes are slow."""


def create(path: Path, title: str) -> netCDF4.Dataset:
    dataset = netCDF4.Dataset(path, "w")
    dataset.setncatts(
        {
            "Conventions": "CF-1.10",
            "title": title,
            "source": f"pdaf-py {__version__}",
            "pdaf_py_format": FORMAT,
        }
    )
    return dataset


@contextmanager
def writing(path: Path, title: str | None = None) -> Iterator[netCDF4.Dataset]:
    """A new file with this title, or else one to add to."""
    with storing(path):
        file = netCDF4.Dataset(path, "a") if title is None else create(path, title)
        file.set_auto_chartostring(False)
        try:
            yield file
        except BaseException:
            with suppress(OSError, RuntimeError):
                file.close()
            raise
        file.close()


@contextmanager
def reading(path: Path, identity: str) -> Iterator[netCDF4.Dataset]:
    """Earlier results that a run goes on from, with their values as they are stored."""
    try:
        with netCDF4.Dataset(path) as file:
            if getattr(file, IDENTITY, "") != identity:
                raise ValueError("it is of a run with other settings")
            file.set_auto_mask(False)
            file.set_auto_chartostring(False)
            yield file
    except UNREADABLE as error:
        raise damaged(path, error) from None


def describe(variable: netCDF4.Variable | netCDF4.Dataset, **attributes: str) -> None:
    """Set the attributes that are not empty."""
    variable.setncatts({name: text for name, text in attributes.items() if text})
