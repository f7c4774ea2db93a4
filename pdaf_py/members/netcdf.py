"""Opening a netCDF file so that its faults become messages."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from netCDF4 import Dataset, Variable

from pdaf_py.errors import InputError, RunError
from pdaf_py.members.classic import check_length
from pdaf_py.observations.readers.netcdf import library

_UNKNOWN_FORMAT = -51  # NC_ENOTNC
_HDF5 = b"\x89HDF\r\n\x1a\n"
# netCDF4 tells of damage by any of these, according to where it lies.
_FAULTS = (OSError, RuntimeError, ValueError, AttributeError, LookupError, TypeError, OverflowError)


@contextmanager
def reading(path: Path) -> Iterator[Dataset]:
    """The file, giving values as they are stored. An InputError from inside gains its name."""
    try:
        if not path.is_file():
            found = "this is a folder" if path.is_dir() else "there is no such file"
            raise InputError(f"{found}. Give the path of a netCDF file.")
        check_length(path)
        with Dataset(path) as dataset:
            dataset.set_auto_maskandscale(False)
            dataset.set_auto_chartostring(False)
            yield dataset
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except PermissionError:
        raise InputError(f"{path}: no permission to read it. Make it readable.") from None
    except _FAULTS as error:
        if getattr(error, "errno", None) == _UNKNOWN_FORMAT:
            raise InputError(
                f"{path}: this is not a netCDF file. Unpack it if it is compressed, or convert it."
            ) from None
        raise _damaged(path, getattr(error, "strerror", None) or error) from None


def try_apart(path: Path) -> None:
    """Let another process read an HDF5 header first: damage can crash or hang the library."""
    try:
        with path.open("rb") as stream:
            if stream.read(len(_HDF5)) != _HDF5:
                return
    except OSError:  # which `reading` explains
        return
    try:
        library.call("open", str(path.absolute()))
        library.call("close")
    except library.LibraryError as error:
        raise _damaged(path, error) from None


@contextmanager
def updating(path: Path) -> Iterator[Dataset]:
    """The file, taking and giving values as they are stored."""
    try:
        with Dataset(path, "r+") as dataset:
            dataset.set_auto_maskandscale(False)
            yield dataset
    except (OSError, RuntimeError) as error:
        raise RunError(f"{path}: cannot write the analysis ({error}).") from error


def store(variable: Variable, index: tuple[slice, ...], stored: np.ndarray) -> None:
    """`variable[index] = stored`, bit for bit."""
    if "least_significant_digit" not in variable.ncattrs():
        variable[index] = stored
        return
    # Assignment would round everything, fill values too, and netCDF4 has no switch for that.
    starts = [part.start or 0 for part in index]
    variable._put(stored, starts, list(stored.shape), [1] * stored.ndim)


def _damaged(path: Path, cause: object) -> InputError:
    return InputError(
        f"{path}: cannot be read as netCDF ({cause}). It is cut off, damaged or still being "
        "written; copy or make it again."
    )
