"""checkpoint.json. Replacing it is the one step that makes a new checkpoint count."""

import hashlib
import json
import re
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from pdaf_py.errors import InputError, require_format
from pdaf_py.output.disk import storing, sync
from pdaf_py.output.folder import MANIFEST
from pdaf_py.output.journal import Backlog, damaged

FORMAT = 1
"""The version of checkpoints."""

_STATES = r"cycle-\d+-[0-9a-f]{8}"
_JOURNAL = r"(maps|rows)-[0-9a-f]{8}\.journal"


class _Stored(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True, ser_json_inf_nan="constants")


class Gridded(_Stored):
    """An array that is spread over the ranks: (*runs, columns, values), with a sum for each run."""

    runs: list[int]
    dtype: Literal["<f8", "|b1"]
    checksums: list[int]


class Output(_Stored):
    published: int = Field(ge=0)
    name: str = Field(pattern="^[0-9a-f]{8}$")
    lengths: tuple[int, int]
    identity: str

    @classmethod
    def of(cls, backlog: Backlog) -> "Output":
        lengths = backlog.maps.length, backlog.rows.length
        return cls(
            published=backlog.published,
            name=backlog.name,
            lengths=lengths,
            identity=backlog.identity,
        )


class Manifest(_Stored):
    format: int = FORMAT
    version: str
    cycle: int = Field(ge=0)  # how many are done
    spinning_up: bool
    start: str
    time: str  # of the last analysis, or the start
    times: str  # a digest of those of all analyses so far
    settings: dict[str, Any]
    shape: list[int]  # of the grid
    fields: list[tuple[str, int]]  # each with its values in a column
    seconds: dict[str, float]
    output: Output
    states: str = Field(pattern=f"^{_STATES}$")  # the folder with the ranks' files
    boxes: list[list[tuple[int, int]]]  # each rank's start and stop along each axis
    gridded: dict[str, Gridded]  # in the order in which they lie in those files
    files: dict[str, str] = {}  # a digest of the model's input files, by key
    drivers: str = ""  # and one of its drivers up to `time`, if it has both
    places: str = ""  # and one of where the cells lie

    def backlog(self, out: Path) -> Backlog:
        return Backlog((out / MANIFEST).parent, out, **dict(self.output))

    @property
    def place(self) -> str:
        return "in the spin-up" if self.spinning_up else f"at cycle {self.cycle}"


def digest(times: np.ndarray) -> str:
    return hashlib.blake2b(times.astype("<i8").tobytes(), digest_size=12).hexdigest()


def read_manifest(out: Path) -> Manifest | None:
    path = out / MANIFEST
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, ValueError) as error:
        raise damaged(path, error) from None
    require_format(content.get("format") if isinstance(content, dict) else None, FORMAT, path)
    try:
        return Manifest.model_validate(content)
    except ValidationError as invalid:
        first = invalid.errors()[0]
        raise damaged(path, f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from None


def commit(manifest: Manifest, out: Path) -> None:
    """All that it names must be on the disk already."""
    path = out / MANIFEST
    partial = path.with_name(f".{path.name}.partial")
    with storing(partial):
        partial.write_text(manifest.model_dump_json() + "\n", encoding="utf-8")
        sync(partial)
        sync(path.parent)
        partial.replace(path)
        sync(path.parent)
    sweep(out)


def discard(out: Path) -> None:
    """Delete the checkpoint of results that something else replaces."""
    with suppress(FileNotFoundError, NotADirectoryError):
        (out / MANIFEST).unlink()
    sweep(out)


def sweep(out: Path) -> None:
    """Delete older and half-written checkpoints, and nothing that a user put there."""
    folder = (out / MANIFEST).parent
    with suppress(InputError, OSError):
        needed = []
        if (manifest := read_manifest(out)) is not None:
            backlog = manifest.backlog(out)
            needed = [folder / manifest.states, backlog.maps.path, backlog.rows.path]
        for path in set(folder.iterdir()) - set(needed):
            if re.fullmatch(_STATES, path.name):
                shutil.rmtree(path, ignore_errors=True)
            elif re.fullmatch(_JOURNAL, path.name) or path.name == f".{MANIFEST.name}.partial":
                path.unlink()
        folder.rmdir()  # if nothing is left
