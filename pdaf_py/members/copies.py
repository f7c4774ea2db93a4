"""Copying member files into a folder without harm to the originals."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from pdaf_py.errors import InputError, RunError


def copy_files(paths: Sequence[Path], folder: Path) -> tuple[Path, ...]:
    """Writable byte copies of distinct files, in the order of `paths`."""
    targets = tuple(folder / name for name in _distinct_names(paths))
    originals = {path.resolve() for path in paths} | {_located(path) for path in paths}
    for target in targets:
        if _located(target) in originals:
            raise InputError(
                f"{target}: the analysis would overwrite this member. Choose another output folder."
            )
    for path, target in zip(paths, targets, strict=True):
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            target.unlink(missing_ok=True)  # it may be read-only, or a link to something else
            shutil.copyfile(path, target)
        except OSError as error:
            raise RunError(f"cannot copy {path} to {target}: {error.strerror}.") from error
    return targets


def _located(path: Path) -> Path:
    """The absolute path, but a link keeps its own name."""
    return path.parent.resolve() / path.name


def _distinct_names(paths: Sequence[Path]) -> list[Path]:
    """The file names, under as few of their parent folders as tell them all apart."""
    parts = [_located(path).parts[1:] for path in paths]
    for depth in range(1, max(map(len, parts)) + 1):
        names = [Path(*each[-depth:]) for each in parts]
        if len(set(names)) == len(names):
            break
    return names
