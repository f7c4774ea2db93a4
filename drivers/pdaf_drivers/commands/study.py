"""`pdaf-py study`. The ranks share out the cases, and each finished case is kept."""

import hashlib
import json
import tempfile
from pathlib import Path
from typing import Any

from pdaf_drivers.assembly import assemble
from pdaf_drivers.commands.run import execute
from pdaf_drivers.display import Display
from pdaf_drivers.record import add_report
from pdaf_drivers.settings import load
from pdaf_drivers.studies import STUDIES
from pdaf_drivers.studies.claims import Case
from pdaf_py import __version__
from pdaf_py.errors import InputError, suggest
from pdaf_py.output.folder import drop_report, write_json, writing_to
from pdaf_py.output.netcdf import FORMAT
from pdaf_py.parallel.comm import Comm


def study(
    world: Comm, name: str, out: Path, quick: bool, data: Path | None, overwrite: bool
) -> None:
    display, identity = Display(world.rank == 0), {"format": FORMAT, "study": name, "quick": quick}
    with world.together():
        if name not in STUDIES:
            raise InputError(f"the study {name!r} is unknown. {suggest(name, STUDIES)}")
    claims = STUDIES[name](quick)
    files = {case: out / "cases" / _file_name(case) for claim in claims for case in claim.cases}
    due = world.from_root(lambda: _prepare(out, identity, files, overwrite))
    display.say(f"{name}: {len(files)} cases, of which {len(files) - len(due)} are already done.")
    with display.progress("case", len(due)) as progress:
        for index in range(world.rank, len(due), world.size):
            write_json(files[due[index]], _run_case(due[index], data))
            progress(min(len(due), index + world.size))
    world.allgather(None)

    def conclude() -> list[dict[str, Any]]:
        entries = [
            {"claim": claim.claim, "published": claim.published}
            | claim.judge([_read(files[case])["summary"] for case in claim.cases])
            | identity
            for claim in claims
        ]
        drop_report(out)
        write_json(out / "study.json", entries)
        return entries

    entries = world.from_root(conclude)
    rows = [
        [e["claim"], f"{e['published']:g}", f"{e['measured']:#.3g}", "yes" if e["holds"] else "no"]
        for e in entries
    ]
    display.table(["claim", "published", "measured", "holds"], rows)
    for entry in entries:
        if "diagnosis" in entry:
            display.say(f"{entry['claim']}. {entry['diagnosis']}")
    display.say(f"The results are in {out}")
    add_report(out, display, world)


def _file_name(case: Case) -> str:
    digest = hashlib.blake2b(repr((case, __version__)).encode(), digest_size=6).hexdigest()
    return f"{case.experiment}-{digest}.json"


def _prepare(
    out: Path, identity: dict[str, Any], files: dict[Case, Path], overwrite: bool
) -> list[Case]:
    """Make the folder, and return the cases that are still to be run."""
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
    return [case for case, path in files.items() if overwrite or _read(path) is None]


def _read(path: Path) -> Any:
    """None if the file is missing or damaged."""
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None


def _run_case(case: Case, data: Path | None) -> dict[str, Any]:
    plan = assemble(load(case.experiment, case.changes, data), None, Comm())
    with tempfile.TemporaryDirectory() as folder:
        summary = execute(plan, Path(folder), Display(speaks=False))
    return {"format": FORMAT, **vars(case), "summary": summary}
