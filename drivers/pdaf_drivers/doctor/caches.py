"""The caches of compiled kernels and of spin-ups: where, whether writable, and how full."""

import os
import pkgutil
import tempfile
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from pdaf_drivers.doctor.findings import Finding
from pdaf_py.output.report.words import counted

_WITH_KERNELS = ("pdaf_py.analysis", "pdaf_py.state", "pdaf_py.solvers", "pdaf_models")


def kernels() -> Finding:
    found = _kernels()
    folders = {Path(path) for kernel in found if (path := kernel._cache.cache_path)}
    stored = [folder for kernel in found if (folder := _stored_in(kernel))]
    text = f"{len(stored)} of {len(found)} kernels are compiled"
    text += f", under {os.path.commonpath(stored)}." if stored else "."
    if folders and all(map(_writable, folders)):
        text += f" A run can add to them, under {os.path.commonpath(list(folders))}."
    elif len(stored) < len(found):
        text += " No folder for more can be written, so every rank compiles them in every run."
        return Finding("warning", "kernel cache", text, "Name one in NUMBA_CACHE_DIR.")
    return Finding("ok", "kernel cache", text)


def spin_ups() -> Finding:
    from pdaf_py.cycling.cache import cache_folder

    folder = cache_folder()
    if not _writable(folder):
        text = f"{folder} cannot be written, so a new spin-up is repeated in every run."
        return Finding("warning", "spin-up cache", text, "Name another folder in PDAF_PY_CACHE.")
    sizes = [path.stat().st_size for path in folder.glob("spin-up-*.nc") if path.is_file()]
    text = f"{counted(len(sizes), 'spin-up')}, {sum(sizes) / 1e6:,.0f} MB, in {folder}."
    return Finding("ok", "spin-up cache", f"{text} It is writable.")


def _kernels() -> list[Any]:
    from numba.core.dispatcher import Dispatcher

    found: dict[int, Any] = {}
    for name in _WITH_KERNELS:
        for module in pkgutil.walk_packages(import_module(name).__path__, f"{name}."):
            values = vars(import_module(module.name)).values()
            found |= {id(value): value for value in values if isinstance(value, Dispatcher)}
    return list(found.values())


def _stored_in(kernel: Any) -> str | None:
    """The folder that has it for this processor and these sources, if any has."""
    from pdaf_py.compiled import stored_in

    with suppress(Exception):  # unpickling a damaged index can raise anything
        return next(iter(stored_in(kernel)), None)
    return None


def _writable(folder: Path) -> bool:
    """Whether a file can be made there or, if it is missing, in the folder that would hold it."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        with tempfile.TemporaryFile(dir=nearest, buffering=0) as file:
            file.write(b"\0")
    except OSError:
        return False
    return True
