"""`pdaf-py analyse`: one cycle, with members from files and no model."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pdaf_drivers.display import Display
from pdaf_drivers.filtering import make_method
from pdaf_drivers.finding import find_files
from pdaf_drivers.record import add_report, record
from pdaf_drivers.schema import FORMAT, choice
from pdaf_py.cycling.assimilation import Assimilation
from pdaf_py.cycling.checkpoint.keeper import Keeper
from pdaf_py.cycling.checkpoint.manifest import discard
from pdaf_py.cycling.ensemble import Ensemble
from pdaf_py.cycling.loop import Experiment, run_cycles
from pdaf_py.cycling.schedule import Schedule
from pdaf_py.errors import InputError
from pdaf_py.filters import METHODS
from pdaf_py.filters.base import Filter
from pdaf_py.filters.ensemble.analyser import EnsembleAnalyser
from pdaf_py.members import MemberFiles
from pdaf_py.observations.screening import read_sets
from pdaf_py.observations.sets import ObservationSet
from pdaf_py.observations.sources import FromFiles
from pdaf_py.observations.table import TIME
from pdaf_py.output.analysis_file import Selection
from pdaf_py.output.folder import claiming, staging
from pdaf_py.parallel.comm import Comm
from pdaf_py.parallel.streams import Stream
from pdaf_py.state.domain import Domain


def analyse(
    world: Comm,
    files: Sequence[Path],
    variable: str,
    member_dim: str | None,
    obs: Sequence[str],
    verify: Sequence[str],
    out: Path,
    error_std: float | None,
    seed: int | None,
    overwrite: bool,
    **method: Any,
) -> None:
    """`method` holds the keys of an experiment's [filter] table, None where not given."""
    display, phase = Display(world.rank == 0), world.ledger.phase
    stored = world.from_root(lambda: MemberFiles.open(files, variable, member_dim))
    sets = world.from_root(lambda: _sets(obs, verify, error_std))
    with world.together():
        given = {key: value for key, value in method.items() if value is not None}
        name = choice(given, "method", METHODS, "--")
        if not issubclass(METHODS[name], Filter):
            raise InputError(
                f"--method is {name}, which carries one state and needs its model. Use `pdaf-py "
                "run`, or an ensemble method such as letkf."
            )
        try:
            chosen, filter_table = make_method(name, given, stored.grid, "--")
        except InputError as error:
            raise InputError(str(error).replace("taper_scale", "taper-scale")) from None
        assert isinstance(chosen, Filter)
        if seed is not None and not (given.get("rotate") or name == "enkf"):
            raise InputError(
                "--seed has no effect without --rotate or --method enkf. Leave it out."
            )

    inputs = [*files, *(path for source in sets for path in source.files)]
    with claiming(out, world), staging(out, inputs, overwrite, world) as folder:
        domain, batch, cycles = Domain(stored.grid, [stored.field], world), None, None
        with phase("io"), world.together():
            if world.rank == 0:
                batch = read_sets(sets, domain, timed=False)
                cycles = np.ones(len(batch), dtype=int)
            ensemble = Ensemble(stored.read(domain.box))
        _require_values(stored, ensemble.members, world)
        time = np.array([stored.time], dtype=TIME)
        experiment = Experiment(
            name=f"analysis of {variable}",
            domain=domain,
            filter=chosen,
            observations=FromFiles(sets, batch, cycles, domain),
            schedule=Schedule(time[0], time),
            stream=Stream((seed or 0,)),
            burn_in=0,
            output=Selection.of(None, [stored.field.name], without={"free", "truth"}),
        )
        assimilation = Assimilation(EnsembleAnalyser(chosen, domain), ensemble, domain)
        summary = run_cycles(
            experiment, ensemble, assimilation, folder, Keeper(folder), lambda cycle: None
        )
        with phase("io"):
            if clipped := _write_members(stored, folder / "members", ensemble.members, domain):
                summary["clipped"][stored.field.name] += clipped
                summary["warnings"].append(
                    f"{clipped} analysed values did not fit the packing or the valid range of "
                    "the member files, and were clipped there. analysis.nc is not affected."
                )
        as_run = {
            "format": FORMAT,
            "seed": seed or 0,
            "analyse": {"files": [str(path.absolute()) for path in files], "variable": variable}
            | ({"member_dim": member_dim} if member_dim else {}),
            "filter": filter_table,
            "observations": {
                source.name: {
                    "files": list(map(str, source.files)),
                    "assimilate": source.assimilate,
                }
                | ({"error_std": error_std} if error_std else {})
                for source in sets
            },
        }
        record(folder, as_run, summary, world)
        world.from_root(lambda: discard(out))
    display.say(f"{variable}: {filter_table['method']} with {stored.members} members.")
    display.scores(summary)
    display.say(f"Done in {summary['seconds']['total']:.1f} s. The results are in {out}")
    add_report(out, display, world)


def _sets(obs: Sequence[str], verify: Sequence[str], error: float | None) -> list[ObservationSet]:
    if error is not None and not 0 < error < math.inf:
        raise InputError(f"--error-std must be above 0, not {error}.")
    return [
        ObservationSet(
            name=name,
            files=tuple(find_files(patterns, [Path()], flag)),
            error_std=error,
            assimilate=flag == "--obs",
        )
        for name, flag, patterns in (
            ("assimilated", "--obs", obs),
            ("verification", "--verify", verify),
        )
        if patterns
    ]


def _require_values(stored: MemberFiles, members: np.ndarray, world: Comm) -> None:
    """One member without values would turn the whole grid into land."""
    filled = world.reduce([int(np.isfinite(member).any()) for member in members])
    with world.together():
        if not filled.all():
            path, index = stored.origin(int(filled.argmin()))
            raise InputError(
                f"{path}: every value of {stored.field.name!r} is missing or not finite in its "
                f"member {index}. Mend that member, or leave it out."
            )


def _write_members(stored: MemberFiles, folder: Path, members: np.ndarray, domain: Domain) -> int:
    """Returns, on rank 0, how many values had to be clipped."""
    copies, clipped = domain.comm.from_root(lambda: stored.copy_to(folder)), []
    domain.comm.funnel((domain.box, members), lambda part: clipped.append(copies.write(*part)))
    return sum(clipped)
