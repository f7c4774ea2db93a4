"""Whether a run may go on from a checkpoint: the same science, and the same past."""

import json
import re
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pdaf_drivers.finding import PROGRAM
from pdaf_drivers.schema import Settings
from pdaf_py.cycling.checkpoint.inputs import Inputs
from pdaf_py.cycling.checkpoint.keeper import field_sizes
from pdaf_py.cycling.checkpoint.manifest import Manifest, digest
from pdaf_py.cycling.schedule import Schedule, iso
from pdaf_py.errors import InputError
from pdaf_py.observations.sets import Batch, Fate
from pdaf_py.observations.table import DIRECTION, hashed
from pdaf_py.output.journal import Record
from pdaf_py.output.observation_file import as_stored, cycled_rows
from pdaf_py.state.domain import Domain

# These leave the past cycles as they were. The files and the start are judged by what they give.
_FREE = re.compile(
    r"format|name|description|cycles|start|burn_in|checkpoint(\..*)?|output\.report"
    r"|ensemble\.replace_share|observations\.[^.]*\.(files|source)"
)
_FREE_IN_PROGRAM = re.compile(r"(model|truth)\.(timeout|retries|at_once|folder|here)")
_AFRESH = "start again: with another --out, or with --overwrite in place of --resume"
_MEASURED = ("time", "lon", "lat", "vertical", "value", "error_std", *DIRECTION)


def as_json(settings: Mapping[str, Any]) -> dict[str, Any]:
    return dict(json.loads(json.dumps(settings, default=str)))


def identity(settings: Mapping[str, Any]) -> str:
    """A digest of the science in some `as_json` settings."""
    science = sorted(leaf for leaf in _leaves(settings) if not _FREE.fullmatch(leaf[0]))
    return f"{zlib.crc32(json.dumps(science).encode()):08x}"


@dataclass(frozen=True)
class Past:
    """The checkpoint in the results folder `out`. Its checks raise an InputError."""

    manifest: Manifest
    out: Path

    @property
    def start(self) -> np.datetime64:
        return np.datetime64(self.manifest.start.removesuffix("Z"), "us")

    @property
    def time(self) -> np.datetime64:
        return np.datetime64(self.manifest.time.removesuffix("Z"), "us")

    def check_settings(
        self, settings: Settings, as_run: Mapping[str, Any], domain: Domain, files: Collection[str]
    ) -> None:
        """A key that the checkpoint lacks counts only if it was typed: it may be a new default.

        The keys of the model's `files` are left to `check_inputs`.
        """
        before, now = (dict(_leaves(table)) for table in (self.manifest.settings, as_json(as_run)))
        typed = [f"{key}." for key, _ in _leaves(settings.model_dump(exclude_unset=True))]
        changes = {
            key: (before.get(key), now.get(key))
            for key in before | now
            if before.get(key) != now.get(key)
            and (key in before or f"{key}.".startswith(tuple(typed)))
            and not _FREE.fullmatch(key)
            and not (settings.model["name"] == PROGRAM and _FREE_IN_PROGRAM.fullmatch(key))
            and not (key in files and key in self.manifest.files)
        }
        old_sets, new_sets = (_sets(t["observations"]) for t in (self.manifest.settings, as_run))
        if old_sets != new_sets:
            changes["the order and kind of the sets"] = old_sets, new_sets
        old_state = self.manifest.shape, self.manifest.fields
        if not changes and old_state != (state := (list(domain.grid.shape), field_sizes(domain))):
            changes["the model's grid and fields"] = old_state, state
        if not changes and self.manifest.places not in ("", domain.places_digest):
            changes["the places of the model's cells"] = self.manifest.places, domain.places_digest
        if changes:
            lines = [
                f"\n  {k}: was {_told(old)}, is {_told(new)}" for k, (old, new) in changes.items()
            ]
            raise InputError(
                f"the checkpoint in {self.out} was made with other settings:{''.join(lines)}\n"
                f"Set them back, or {_AFRESH}."
            )

    def check_inputs(self, inputs: Inputs) -> list[str]:
        """The model's files may move. They may change only in what they say of later drivers."""
        manifest = self.manifest
        changed = [key for key, held in inputs.files.items() if held != manifest.files.get(key)]
        if not changed:
            return []
        keys, drivers = " and ".join(changed), inputs.drivers(self.time)
        if not drivers or drivers != manifest.drivers:
            effect = f", and give other drivers before {manifest.time}" * bool(drivers)
            raise InputError(
                f"the files of {keys} have changed since the checkpoint in {self.out}{effect}. "
                f"Give the earlier files, or {_AFRESH}."
            )
        return [f"the files of {keys} have changed, but not the drivers up to {manifest.time}."]

    def mark_late(self, batch: Batch, set_names: Sequence[str]) -> Batch:
        """Reject the new rows of past cycles. The others must be as they were."""
        if not self.manifest.cycle:
            return batch
        end, times = self.time, batch.table.time
        rows = np.flatnonzero(batch.accepted & (times >= self.start) & (times <= end))
        before, cycles = self._used_rows()
        now = _keys(as_stored(batch[rows], set_names))
        known = np.isin(now, before)
        if not np.array_equal(np.sort(now[known]), np.sort(before)):
            raise InputError(
                f"the checkpoint in {self.out} has used {len(before):,} observations up to "
                f"{self.manifest.time}, and in these files "
                f"{np.count_nonzero(~np.isin(before, now)):,} of them are missing or changed. Give "
                f"the earlier files as they were, along with any new ones, or {_AFRESH}."
            )
        batch.fates[rows[~known]] = Fate.LATE
        # Within each past cycle, the used rows keep the order in which they are stored.
        stored, order = np.empty(len(before), int), np.arange(len(batch))
        stored[before.argsort()] = rows[known][now[known].argsort()]
        order[stored[np.lexsort([stored, cycles])]] = stored
        return batch[order]

    def _used_rows(self) -> tuple[np.ndarray, np.ndarray]:
        """The key and the cycle of each."""
        keys, cycles = [np.zeros(0, np.uint64)], [np.zeros(0, int)]
        for block in cycled_rows(self.manifest.backlog(self.out)):
            keys.append(_keys(block))
            cycles.append(block["cycle"])
        return np.concatenate(keys), np.concatenate(cycles)

    def check_schedule(self, schedule: Schedule) -> None:
        manifest = self.manifest
        if schedule.start != self.start:
            raise InputError(
                f"the checkpoint in {self.out} starts at {manifest.start}, but start is "
                f"{iso(schedule.start)}. Set it back, or {_AFRESH}."
            )
        if len(schedule.times) < manifest.cycle:
            raise InputError(
                f"the checkpoint in {self.out} is at cycle {manifest.cycle}, but this run has only "
                f"{len(schedule.times)}. Raise `cycles`, or {_AFRESH}."
            )
        if digest(schedule.times[: manifest.cycle]) != manifest.times:
            raise InputError(
                f"these files give the first {manifest.cycle} analyses other times than the "
                f"checkpoint in {self.out} has. Give the earlier files, or {_AFRESH}."
            )


def _leaves(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict) and value:
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _sets(tables: Mapping[str, Any]) -> list[str]:
    return [name + " from files" * ("files" in table) for name, table in tables.items()]


def _told(value: Any) -> str:
    return "not set" if value is None else json.dumps(value, ensure_ascii=False)


def _keys(rows: Record) -> np.ndarray:
    """A hash of what each row measured."""
    columns = [np.nan_to_num(rows[name], nan=np.inf) for name in _MEASURED]
    for name in ("set", "quantity"):
        words, numbers = np.unique(rows[name], return_inverse=True)
        columns.append(np.array([zlib.crc32(word) for word in words.tolist()], np.uint64)[numbers])
    return hashed(columns)
