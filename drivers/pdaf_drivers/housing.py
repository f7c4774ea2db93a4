"""Finding a place for the folders of a model whose runs keep files, and checking what they need."""

import os
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from pdaf_drivers.assembly import Plan
from pdaf_drivers.finding import PROGRAM
from pdaf_drivers.settings import Loaded, naming
from pdaf_py.cycling.schedule import iso
from pdaf_py.cycling.workspace import Housed, Workspace
from pdaf_py.errors import InputError, RunError
from pdaf_py.folders import Folders
from pdaf_py.model import Model
from pdaf_py.parallel.comm import is_shared


def housed(plan: Plan, loaded: Loaded, out: Path) -> tuple[Plan, Workspace | None]:
    """The plan with any folders under the results, or under the model's own root. Makes none."""
    if (folders := plan.model.folders) is None:
        return plan, None
    out = out.resolve()
    root = out / "runs"
    if folders.root is not None:
        root = folders.root / f"{out.name}-{zlib.crc32(os.fsencode(out)):08x}"
    return _housed(plan, loaded, root)


@contextmanager
def housed_briefly(plan: Plan, loaded: Loaded) -> Iterator[Plan]:
    """The plan with folders that go again, but for a run that has failed and is named."""
    if (folders := plan.model.folders) is None:
        yield plan
        return
    comm = plan.experiment.domain.comm
    root, failed = comm.from_root(lambda: _new_folder(folders.root)), False
    try:
        plan, workspace = _housed(plan, loaded, root)
        workspace.prepare(None)
        yield plan
        comm.reduce(0)
    except RunError as error:
        failed = not is_shared(error)
        raise
    finally:
        if comm.rank == 0 and not failed:
            shutil.rmtree(root, ignore_errors=True)


def _new_folder(root: Path | None) -> Path:
    """The current folder comes before the system's, which other nodes may not see."""
    try:
        if root is not None:
            root.mkdir(parents=True, exist_ok=True)
        place = root or (Path.cwd() if os.access(".", os.W_OK) else None)
        return Path(tempfile.mkdtemp(prefix="pdaf-py-check-", dir=place))
    except OSError as error:
        raise InputError(f"cannot make a folder in {root or '.'}: {error.strerror}.") from None


def _housed(plan: Plan, loaded: Loaded, root: Path) -> tuple[Plan, Workspace]:
    comm, filtering, folders = plan.experiment.domain.comm, plan.filtering, plan.model.folders
    assert folders is not None
    with comm.together(), naming(loaded.origin):
        _require_room(plan, loaded, root)
        notices = _count_firsts(plan, folders)
        for own in (plan.model, plan.truth):
            if own and own.folders and own.folders.time_step:
                _require_whole_steps(plan, own.folders.time_step, own is plan.model)
        if plan.truth is not None and plan.truth.folders is not None:
            _require_own_truth(plan.truth.folders, folders)
    start = plan.experiment.schedule.start
    workspace = Workspace(root, start, filtering.members, filtering.single, comm)

    def placed(model: Model) -> Model:
        return replace(model, folders=Housed(**vars(model.folders), workspace=workspace))

    truth = plan.truth and placed(plan.truth)
    plan = replace(plan, model=placed(plan.model), truth=truth, notices=plan.notices + notices)
    return plan, workspace


def _require_room(plan: Plan, loaded: Loaded, root: Path) -> None:
    if plan.spin_up is not None:
        raise InputError(
            "spin_up does not work with a model that starts from restart files. Run the model "
            "yourself, and give restart files of that run as the members."
        )
    for path in loaded.inputs:
        if any(own.is_relative_to(root.resolve()) for own in (path.resolve(), path.absolute())):
            raise InputError(
                f"the members' folders in {root} would replace the input {path}. Choose another "
                "--out, or use a copy of that input."
            )
    model, truth = loaded.settings.model, loaded.settings.truth or {}
    tables = (model, truth) if model["name"] == PROGRAM else ()
    for folder in (own for table in tables for own in table.get("copies", ())):
        if root.resolve().is_relative_to(Path(folder).resolve()):
            raise InputError(
                f"copies has {folder}, which would hold the members' folders in {root}, and so be "
                "copied into itself. Name the files in it, or set model.folder to another place."
            )


def _count_firsts(plan: Plan, folders: Folders) -> list[str]:
    filtering, count = plan.filtering, len(folders.firsts)
    needed = filtering.draws if filtering.takes_draws or not filtering.single else 1
    why = f"the method {filtering.table['method']} takes {needed} first states"
    if needed == plan.as_run.get("ensemble", {}).get("members"):
        why = f"ensemble.members is {needed}"
    elif needed == 1:
        why = "the run carries one state"
    if count > needed:
        last = folders.firsts[needed - 1].name
        return [f"{why}, but the model has {count} first files. Those after {last} are left out."]
    if count == needed:
        return []
    if count == 1 and not filtering.takes_draws and (folders.noisy or plan.perturbing.members):
        return [f"all {needed} members start from {folders.firsts[0].name}, without any spread."]
    raise InputError(
        f"{why}, but the model has only {count} first file{'s' * (count > 1)}, from "
        f"{folders.firsts[0]} on. Give one for each. One for all will do only for members that "
        "part by their random numbers or their drivers."
    )


def _require_own_truth(truth: Folders, members: Folders) -> None:
    if len(truth.firsts) != 1 or any(map(truth.firsts[0].samefile, members.firsts)):
        raise InputError(
            "the truth needs one first file of its own, which is no member's. Name it in [truth], "
            'as in restarts = ["truth.nc"], or give the observations `files`.'
        )


def _require_whole_steps(plan: Plan, time_step: float, of_members: bool) -> None:
    schedule = plan.experiment.schedule
    parts = max(1, plan.filtering.across.incremental * of_members)
    for cycle in range(1, len(schedule.times) + 1):
        stops = schedule.stops(cycle)
        lengths = np.diff(stops) / np.timedelta64(1, "s") / parts
        if (odd := np.abs(lengths - np.rint(lengths / time_step) * time_step) > 2e-6).any():
            raise InputError(
                f"a forecast from {iso(stops[odd.argmax()])} would take {lengths[odd][0]:g} s, "
                f"which is no multiple of the time step of {time_step:g} s. Choose `interval`, and "
                "any `snapshots` or filter.incremental, to fit it."
            )
