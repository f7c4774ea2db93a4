"""`pdaf-py job`: check an experiment, and print the SLURM script that runs it."""

import math
import os
import re
import shutil
import sys
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pdaf_drivers.assembly import assemble
from pdaf_drivers.continuation import Past
from pdaf_drivers.housing import housed
from pdaf_drivers.schema import with_unit
from pdaf_drivers.settings import bundled_experiments, load, naming
from pdaf_drivers.slurm.cases import make_cases
from pdaf_drivers.slurm.quoting import log_pattern, slug
from pdaf_drivers.slurm.sizing import RANKS_A_NODE, Size, node_bytes
from pdaf_drivers.slurm.templates import Script
from pdaf_py.cycling.checkpoint.manifest import read_manifest
from pdaf_py.errors import InputError
from pdaf_py.parallel.comm import Comm

_MINUTES = {"s": 1 / 60, "min": 1, "h": 60, "d": 1440}
_LONGEST_MINUTES = 365 * 1440
_LARGEST_NODE = 256  # cores
_LONGEST_NAME = 255
_MEMORY_STEP = 256  # MiB


@dataclass(frozen=True, kw_only=True)
class Request:
    """The command's options."""

    experiment: str
    out: Path | None
    changes: Sequence[str]
    member_groups: int | None
    data: Path | None
    ranks: int | None
    nodes: int | None
    time: str | None
    launcher: str | None
    varied: Sequence[str]
    requeue: bool
    container: Path | None


def job(world: Comm, **options: Any) -> None:
    script = world.from_root(lambda: _script(Request(**options)))
    if world.rank == 0:
        print(script, end="")


def _script(request: Request) -> str:
    time = request.time is not None and _time_limit(request.time)
    out = (request.out or Path("results", Path(request.experiment).stem)).absolute()
    cases = make_cases(request.varied, request.changes)
    _check_options(request)
    sizes, inputs = _check_cases(request, cases, out)
    ranks, nodes = _ranks_and_nodes(request, sizes)

    wanted = {
        "many-nodes": nodes > 1,
        "array": request.varied,
        "apptainer": request.container,
        "requeue": request.requeue,
    }
    script = Script.combining([name for name, used in wanted.items() if used])
    memory = node_bytes(sizes, ranks, nodes, request.member_groups) / 2**20
    script.directives |= {
        "job-name": slug(Path(request.experiment).stem, 40) or "pdaf-py",
        "output": _log(script.directives["output"]),
        "time": time or script.directives["time"],
        "nodes": str(nodes),
        "ntasks": str(ranks),
        "mem": f"{math.ceil(memory / _MEMORY_STEP) * _MEMORY_STEP}M",
    }
    if nodes > 1:
        script.directives["ntasks-per-node"] = str(ranks // nodes)
    _fill_run(script, request, out)
    if request.varied:
        script.list_cases({name: [f"--set={c}" for c in case] for name, case in cases.items()})
    _fill_program(script, request, nodes, inputs)
    return script.text(_advice(request, sizes, ranks))


def _time_limit(text: str) -> str:
    """As SLURM writes it. A bare number is refused: SLURM means minutes, and `run` seconds."""
    minutes = 0.0
    if clock := re.fullmatch(r"(?:(\d{1,9})-)?(\d{1,9}):([0-5]\d):([0-5]\d)", text.strip()):
        factors = reversed(_MINUTES.values())
        minutes = sum(int(n) * factor for n, factor in zip(clock.groups("0"), factors, strict=True))
    else:
        with suppress(ValueError):
            minutes = with_unit(text, _MINUTES, "")
    if not 1 <= round(minutes, 6) <= _LONGEST_MINUTES:
        raise InputError(
            f"--time is {text!r}. Give from a minute to a year, with its unit or as on a clock: "
            "90min, 12h, 2d, 12:00:00 or 2-00:00:00."
        )
    days, rest = divmod(math.ceil(round(minutes, 6)), 1440)
    return f"{days}-" * bool(days) + f"{rest // 60:02}:{rest % 60:02}:00"


def _log(name: str) -> str:
    """In this folder, and not sbatch's: that may be read-only, or have a % that SLURM expands."""
    if os.access(Path(), os.W_OK) and (pattern := log_pattern(str(Path.cwd()), name)):
        return pattern
    _notice("SLURM cannot write the log to this folder. It will be where you call sbatch.")
    return name


def _check_options(request: Request) -> None:
    counts = {"ranks": request.ranks, "nodes": request.nodes}
    for name, count in (counts | {"member-groups": request.member_groups}).items():
        if count is not None and not 1 <= count <= 10**7:
            raise InputError(
                f"--{name} is {count}, but must be from 1 to 10,000,000. "
                "Leave it out to have it chosen."
            )
    if request.ranks and request.nodes and request.ranks % request.nodes:
        multiple = math.ceil(request.ranks / request.nodes) * request.nodes
        raise InputError(
            f"--ranks is {request.ranks}, which {request.nodes} nodes cannot share equally. "
            f"Give a multiple of --nodes, such as {multiple}."
        )
    if request.container is not None and not os.path.exists(request.container):  # noqa: PTH110
        raise InputError(
            f"--container {request.container}: no such image. Name a file that `apptainer build` "
            "or `apptainer pull` has made."
        )


def _check_cases(
    request: Request, cases: dict[str, tuple[str, ...]], out: Path
) -> tuple[list[Size], list[Path]]:
    """All that their runs check before they start. Returns their sizes, and the files they read."""
    sizes, inputs, notices = [], [], []
    for name, case in cases.items():
        with naming(f"the case {', '.join(case)}") if case else nullcontext():
            loaded = load(request.experiment, [*request.changes, *case], request.data)
            past = _past(out / name)
            plan = housed(assemble(loaded, None, Comm(), past), loaded, out / name)[0]
        if past is not None:
            notices.append(f"{past.out} will go on from its checkpoint {past.manifest.place}.")
        sizes.append(Size.of(plan))
        inputs += loaded.inputs[request.experiment in bundled_experiments() :]
        notices += plan.notices
    for notice in dict.fromkeys(notices):
        _notice(notice)
    return sizes, inputs


def _past(folder: Path) -> Past | None:
    """Nothing is made yet, but a job should not wait in the queue only to fail on its folder."""
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"--out: {nearest} is not a folder that you can write to. Choose another.")
    if any(len(os.fsencode(name)) > _LONGEST_NAME for name in folder.parts):
        raise InputError(f"--out {folder} has a name of over {_LONGEST_NAME} bytes. Shorten it.")
    if (manifest := read_manifest(folder)) is not None:
        return Past(manifest, folder)
    if os.path.lexists(folder / "summary.json"):
        raise InputError(
            f"{folder} holds results, but no checkpoint to go on from. Choose another --out."
        )
    return None


def _ranks_and_nodes(request: Request, sizes: Sequence[Size]) -> tuple[int, int]:
    if request.ranks is not None:
        if request.nodes is None and request.ranks > _LARGEST_NODE:
            _notice(f"all {request.ranks} ranks are on one node. Spread them with --nodes.")
        return request.ranks, request.nodes or 1
    ranks = max(request.member_groups or 1, *(size.ranks() for size in sizes))
    nodes = request.nodes or math.ceil(ranks / RANKS_A_NODE)
    return math.ceil(ranks / nodes) * nodes, nodes


def _fill_run(script: Script, request: Request, out: Path) -> None:
    options = [f"--set={change}" for change in request.changes]
    if request.data is not None:
        options.append(f"--data={request.data.absolute()}")
    if request.member_groups is not None:
        options.append(f"--member-groups={request.member_groups}")
    script.assign("folder", str(Path.cwd()))
    script.assign("experiment", request.experiment)
    script.assign("out", str(out))
    script.assign("options", options)


def _fill_program(script: Script, request: Request, nodes: int, inputs: Sequence[Path]) -> None:
    # The Open MPI wheel puts its mpirun beside Python, where it need not be on the PATH.
    beside = str(Path(sys.executable).parent)
    found = shutil.which("mpirun", path=beside) or shutil.which("mpirun")
    mpirun = "mpirun" if request.container else found and str(Path(found).absolute())
    launcher = request.launcher or ("mpirun" if nodes == 1 and mpirun else "srun")
    if launcher == "mpirun" and request.container and nodes > 1:
        raise InputError(
            "--launcher is mpirun, but the one in a container cannot reach other nodes. Use srun."
        )
    template = Script.read("one-node" if launcher == "mpirun" else "many-nodes")
    script.sections["Launcher"] = template.sections["Launcher"]
    if launcher == "mpirun":
        if not mpirun:
            _notice("there is no mpirun on the PATH. Load your MPI before you call sbatch.")
        script.assign("mpirun", mpirun or "mpirun")
    if request.container is None:
        command = shutil.which("pdaf-py", path=beside)
        module = [sys.executable, "-P", "-m", "pdaf_drivers"]
        script.assign("pdaf_py", [command] if command else module)
    else:
        # A link is no use in the container without the file that it points to.
        files = [alias for path in inputs for alias in (path.absolute(), path.resolve())]
        script.assign("image", str(request.container.absolute()))
        script.assign("inputs", sorted({os.path.normpath(file.parent) for file in files}))


def _advice(request: Request, sizes: Sequence[Size], ranks: int) -> list[str]:
    size = max(sizes, key=lambda size: size.memory(ranks, request.member_groups))
    first, other = (f"{need / 2**30:.1f} GB" for need in size.memory(ranks, request.member_groups))
    groups = size.groups(ranks, request.member_groups)
    return [
        "Made by `pdaf-py job`. Give it to sbatch, with your site's --account and --partition.",
        f"{'The largest case' if len(sizes) > 1 else 'It'} advances {size.runs:,} runs of "
        f"{size.values:,} values. Suggested ranks: {max(size.ranks() for size in sizes)}.",
        f"Member groups on {ranks} rank(s): {groups}. Memory: up to {first} on rank 0"
        + f", and {other} on each other." * (ranks > 1)
        + "." * (ranks == 1),
    ]


def _notice(text: str) -> None:
    print(f"notice: {text}", file=sys.stderr)
