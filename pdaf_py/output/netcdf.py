"""What the netCDF result files share."""

from pathlib import Path

import netCDF4

from pdaf_py import __version__

FORMAT = 1
"""The version of the result files' layout. It rises when an older reader would misread them."""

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


def describe(variable: netCDF4.Variable, **attributes: str) -> None:
    """Set the attributes that are not empty."""
    variable.setncatts({name: text for name, text in attributes.items() if text})
