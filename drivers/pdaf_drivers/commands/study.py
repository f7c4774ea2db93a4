"""`pdaf-py study`. Each finished case is kept, and is not run again."""

import hashlib
import json
import shutil
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pdaf_drivers.assembly import assemble
from pdaf_drivers.display import Display
from pdaf_drivers.execution import execute
from pdaf_drivers.finding import find_files
from pdaf_drivers.record import add_report
from pdaf_drivers.settings import load
from pdaf_drivers.studies import STUDIES
from pdaf_drivers.studies.claims import Case, Name, Result, Value
from pdaf_py import __version__
from pdaf_py.cycling.checkpoint.keeper import Keeper
from pdaf_py.errors import InputError, suggest
from pdaf_py.output.folder import claiming, drop_report, write_json, writing_to
from pdaf_py.output.netcdf import FORMAT
from pdaf_py.output.seconds import mean_seconds
from pdaf_py.parallel.comm import Comm


def study(
    world: Comm, name: str, out: Path, quick: bool, data: Path | None, overwrite: bool
) -> None:
    display, identity = Display(world.rank == 0), {"format": FORMAT, "study": name, "quick": quick}
    with world.together():
        if name not in STUDIES:
            raise InputError(f"the study {name!r} is unknown. {suggest(name, STUDIES)}")

    def conclude() -> None:
        drop_report(out)
        write_json(out / "study.json", [claim.stored() | identity for claim in claims])

    with claiming(out, world):
        world.from_root(lambda: _prepare(out, identity, overwrite))
        claims = STUDIES[name](quick, _Runner(name, world, out / "cases", data, overwrite))
        world.from_root(conclude)
    rows = [
        [c.claim, _told(c.published, "g"), _told(c.measured, "#.3g"), "yes" if c.holds else "no"]
        for c in claims
    ]
    display.table(["claim", "published", "measured", "holds"], rows)
    for claim in claims:
        if claim.diagnosis:
            display.say(f"{claim.claim}. {claim.diagnosis}")
    display.say(f"The results are in {out}")
    add_report(out, display, world)


@dataclass
class _Runner:
    name: str
    world: Comm
    folder: Path
    data: Path | None
    overwrite: bool
    _seen: set[Case] = field(default_factory=set)

    def __call__(self, cases: Mapping[Name, Case], large: bool = False) -> dict[Name, Result]:
        world, display = self.world, Display(self.world.rank == 0)
        files = {case: self.folder / _file_name(case) for case in cases.values()}
        stale = set(files) - self._seen if self.overwrite else set()
        self._seen |= set(files)
        needed = world.from_root(
            lambda: [case in stale or _stored(path) is None for case, path in files.items()]
        )
        due = [case for case, is_due in zip(files, needed, strict=True) if is_due]
        done = len(files) - len(due)
        display.say(f"{self.name}: {len(files)} cases, of which {done} are already done.")
        comm, step = (world, 1) if large else (Comm(), world.size)
        with display.progress("case", len(due)) as progress:
            for index in range(0 if large else world.rank, len(due), step):
                self._run(due[index], files[due[index]], comm)
                progress(min(len(due), index + step))
        world.allgather(None)
        return world.from_root(lambda: {k: _stored(files[case]) for k, case in cases.items()})

    def find(self, name: str, source: str) -> Path:
        folders = [Path(), *filter(None, [self.data])]
        return self.checked(lambda: find_files([name], folders, f"study {self.name}", source)[0])

    def checked(self, work: Callable[[], Value]) -> Value:
        return self.world.from_root(work)

    def _run(self, case: Case, path: Path, comm: Comm) -> None:
        loaded = comm.from_root(lambda: load(case.experiment, case.changes, self.data))
        plan = assemble(loaded, None, comm)
        folder = comm.from_root(lambda: Path(tempfile.mkdtemp(prefix="pdaf-py-case-")))
        try:
            before = mean_seconds(comm)
            summary = execute(plan, folder, Keeper(folder), Display(speaks=False))
            summary["seconds"] = {k: v - before.get(k, 0) for k, v in mean_seconds(comm).items()}
            if comm.rank == 0:
                summary |= {"measured": case.measure(folder)} if case.measure else {}
                entry = {"experiment": case.experiment, "changes": case.changes, "summary": summary}
                write_json(path, {"format": FORMAT} | entry)
        finally:
            if comm.rank == 0:
                shutil.rmtree(folder, ignore_errors=True)


def _told(value: float | str, style: str) -> str:
    return value if isinstance(value, str) else format(value, style)


def _file_name(case: Case) -> str:
    key = repr((case, __version__)) + (case.measure.__qualname__ if case.measure else "")
    return f"{case.experiment}-{hashlib.blake2b(key.encode(), digest_size=6).hexdigest()}.json"


def _prepare(out: Path, identity: dict[str, Any], overwrite: bool) -> None:
    if (out / "study.json").exists() and not overwrite:
        earlier = _read(out / "study.json")
        first = earlier[0] if isinstance(earlier, list) and earlier else None
        if not isinstance(first, dict) or not identity.items() <= first.items():
            raise InputError(
                f"{out} already holds the results of another study, or of another length of this "
                "one. Choose another --out, or add --overwrite to replace them."
            )
    with writing_to(out):
        (out / "cases").mkdir(parents=True, exist_ok=True)


def _stored(path: Path) -> Any:
    content = _read(path)
    return content.get("summary") if isinstance(content, dict) else None


def _read(path: Path) -> Any:
    """None if the file is missing or damaged."""
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
