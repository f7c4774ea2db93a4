"""Saving and restoring all that a run's objects declare as kept."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from pdaf_py import __version__
from pdaf_py.cycling.checkpoint.inputs import Inputs
from pdaf_py.cycling.checkpoint.manifest import Manifest, Output, commit, digest, sweep
from pdaf_py.cycling.checkpoint.pace import Pace, Stopped
from pdaf_py.cycling.checkpoint.shards import read_shards, write_shards
from pdaf_py.cycling.checkpoint.values import decode, encode
from pdaf_py.cycling.schedule import Schedule, iso
from pdaf_py.cycling.workspace import Workspace
from pdaf_py.errors import InputError
from pdaf_py.kept import Kept, Slot, slots
from pdaf_py.output.disk import storing, sync
from pdaf_py.output.folder import MANIFEST
from pdaf_py.output.journal import UNREADABLE, Backlog, damaged, unzipped, zipped
from pdaf_py.output.seconds import add_earlier, mean_seconds
from pdaf_py.parallel.comm import Comm
from pdaf_py.state.domain import Domain

_VALUES, _FILES = "values.npz", "files"


class Keeper:
    """For a run without checkpoints, whose output waits in `folder`. All methods are collective.

    Parts are given by name, and each is an object with a `KEPT`.
    """

    cycle: int | None = None
    """How many cycles the checkpoint has; None if there is none, or it is of the spin-up."""

    def __init__(self, folder: Path) -> None:
        self.backlog = Backlog(folder, folder)

    def restore(self, **parts: Any) -> None:
        """Give the parts what the checkpoint has of them, if anything."""

    def due(self, cycle: int | None, last: bool = False) -> bool:
        """Ask before the first step and after each, with the cycles done, or None in the spin-up.

        If the answer is yes, `save` must follow.
        """
        return False

    def save(self, cycle: int | None, **parts: Any) -> None:
        """Write a checkpoint. Raises `Stopped` if the run is to end there."""

    def pause(self) -> None:
        """Between the rounds of an offline sampling, which no checkpoint holds. May stop."""


class Checkpoints(Keeper):
    """Those of the results folder `out`. `latest` is the one to go on from."""

    def __init__(self, out: Path, latest: Manifest | None, pace: Pace, comm: Comm) -> None:
        self._out, self._folder, self._latest = out, (out / MANIFEST).parent, latest
        self._pace, self._comm = pace, comm
        self.backlog = Backlog(self._folder, out) if latest is None else latest.backlog(out)
        self.cycle = None if latest is None or latest.spinning_up else latest.cycle
        self._stage: str | None = None
        self._stop: int | None = None
        self._spun_up = False  # whether this attempt has spent time on that
        if latest is not None:
            add_earlier(latest.seconds, self._comm)

    def describe(
        self,
        settings: dict[str, Any],
        identity: str,
        domain: Domain,
        schedule: Schedule,
        inputs: Inputs,
        workspace: Workspace | None,
    ) -> None:
        """Say which run this is, before anything is saved or restored. `settings` are JSON.

        The `workspace` of a model whose runs keep files gets those of the checkpoint, or none.
        """
        self.backlog.identity = self.backlog.identity or identity
        self._settings, self._domain, self._schedule = settings, domain, schedule
        self._inputs, self._workspace, latest = inputs, workspace, self._latest
        if workspace is not None:
            workspace.prepare(self._folder / latest.states / _FILES if latest else None)

    @contextmanager
    def guarding(self) -> Iterator[None]:
        """For the whole run, up to the publishing of its results."""
        with self._comm.ledger.phase("io"), self._comm.together():
            if self._comm.rank == 0:
                if self._folder.exists() and not self._folder.is_dir():
                    raise InputError(
                        f"{self._folder} is a file, where the checkpoints' folder belongs. Move "
                        "it away, or choose another --out."
                    )
                sweep(self._out)
                self.backlog.maps.rewind()
                self.backlog.rows.rewind()
        try:
            yield
        except BaseException as error:
            if self._comm.rank == 0:
                sweep(self._out)
            if self._latest is not None and not isinstance(error, InputError):
                error.add_note(
                    f"The checkpoint {self._latest.place} is whole: --resume goes on from it, and "
                    "--overwrite starts again with any settings."
                )
            raise
        # The results now hold what the journals did.
        assert self._latest is not None
        fresh = Backlog(self._folder, self._out, self._latest.cycle, identity=self.backlog.identity)
        output = Output.of(fresh)
        news = {"output": output, "seconds": mean_seconds(self._comm), "settings": self._settings}
        news["files"] = dict(self._inputs.files)
        self._commit(self._latest.model_copy(update=news))

    def restore(self, **parts: Any) -> None:
        if (latest := self._latest) is None:
            return
        with self._comm.ledger.phase("io"):
            folder = self._folder / latest.states
            values = self._comm.from_root(lambda: _read_values(folder / _VALUES))
            for slot in slots(parts):
                if slot.path in latest.gridded:
                    value = read_shards(folder, latest, slot.path, self._domain)
                elif slot.path in values:
                    value = values[slot.path]
                    if slot.kind is Kept.SUMMED and self._comm.rank:
                        value = 0 * value
                else:
                    continue
                setattr(slot.owner, slot.attribute, value)

    def due(self, cycle: int | None, last: bool = False) -> bool:
        stage = "spin-up" if cycle is None else "cycles"
        stepped, self._stage = stage == self._stage, stage
        advanced = stepped or (cycle is not None and cycle != self.cycle)
        self._spun_up |= stepped and cycle is None
        due, stop = self._pace.look(cycle, stepped, advanced)
        self._stop = None if last else stop
        return (advanced and (due or last)) or self._stop is not None

    def save(self, cycle: int | None, **parts: Any) -> None:
        if cycle is None or cycle != self.cycle:
            with self._comm.ledger.phase("io"), self._pace.writing():
                self._commit(self._write(cycle, list(slots(parts))))
            self.cycle = cycle
        if self._stop is not None:
            assert self._latest is not None
            raise Stopped(self._stop, f"with a checkpoint {self._latest.place}")

    def pause(self) -> None:
        # Running out of time is a reason only if the next attempt will have more of it here.
        stop = self._pace.look(None, True, self._spun_up)[1]
        if stop is not None:
            raise Stopped(stop, "in the offline sampling, which will begin anew")

    def _write(self, cycle: int | None, declared: list[Slot]) -> Manifest:
        comm, domain, backlog = self._comm, self._domain, self.backlog
        folder = comm.from_root(lambda: self._new_folder(cycle or 0))
        gridded = {s.path: s.value for s in declared if s.kind is Kept.GRIDDED}
        arrays = {path: array for path, array in gridded.items() if array is not None}
        values = {s.path: self._joined(s) for s in declared if s.path not in arrays}
        entries = write_shards(folder, arrays, domain)
        with comm.together():
            if comm.rank == 0:
                backlog.maps.sync()
                backlog.rows.sync()
                with storing(folder / _VALUES):
                    (folder / _VALUES).write_bytes(zipped(encode(values)))
                    sync(folder / _VALUES)
                    sync(folder)
        times = self._schedule.times[: cycle or 0]
        time = times[-1] if len(times) else self._schedule.start
        if self._workspace is not None:
            self._workspace.save(folder / _FILES, time)
        return Manifest(
            version=__version__,
            cycle=len(times),
            spinning_up=cycle is None,
            start=iso(self._schedule.start),
            time=iso(time),
            times=digest(times),
            settings=self._settings,
            shape=list(domain.grid.shape),
            fields=field_sizes(domain),
            places=domain.places_digest,
            seconds=mean_seconds(comm),
            output=Output.of(backlog),
            states=folder.name,
            boxes=[[(side.start, side.stop) for side in box] for box in domain.shares.boxes],
            gridded=entries,
            files=dict(self._inputs.files),
            drivers=self._inputs.drivers(time) if comm.rank == 0 else "",
        )

    def _joined(self, slot: Slot) -> Any:
        if slot.kind is Kept.SUMMED:
            total = self._comm.reduce(slot.value)
            return total if isinstance(slot.value, np.ndarray) else total.item()
        return max(self._comm.allgather(slot.value)) if slot.kind is Kept.LARGEST else slot.value

    def _new_folder(self, cycle: int) -> Path:
        folder = self._folder / f"cycle-{cycle}-{secrets.token_hex(4)}"
        with storing(self._folder):
            folder.mkdir(parents=True)
        return folder

    def _commit(self, manifest: Manifest) -> None:
        """Only rank 0's manifest is complete, since it alone knows the journals."""
        self._comm.from_root(lambda: commit(manifest, self._out))
        self._latest = manifest


def field_sizes(domain: Domain) -> list[tuple[str, int]]:
    return [(name, slot.stop - slot.start) for name, slot in domain.packing.slots.items()]


def _read_values(path: Path) -> dict[str, Any]:
    try:
        return decode(unzipped(path.read_bytes()))
    except UNREADABLE as error:
        raise damaged(path, error) from None
