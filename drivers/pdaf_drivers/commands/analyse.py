"""`pdaf-py analyse`: one cycle, with members from files and no model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pdaf_drivers.commands.analyse_options import Options, as_options
from pdaf_drivers.display import Display
from pdaf_drivers.observing import make_sets
from pdaf_drivers.operators import load_operators
from pdaf_drivers.record import add_report, record
from pdaf_drivers.schema import FORMAT, SetSettings, without_none
from pdaf_drivers.single import start_single
from pdaf_py.cycling.checkpoint.keeper import Keeper
from pdaf_py.cycling.checkpoint.manifest import discard
from pdaf_py.cycling.ensemble import Ensemble
from pdaf_py.cycling.loop import Experiment, run_cycles
from pdaf_py.cycling.schedule import Schedule
from pdaf_py.errors import InputError
from pdaf_py.members import MemberFiles
from pdaf_py.observations.readers import identify, plain
from pdaf_py.observations.readers.hints import Hints
from pdaf_py.observations.screening import read_sets
from pdaf_py.observations.sets import ObservationSet
from pdaf_py.observations.sources import FromFiles
from pdaf_py.observations.table import TIME
from pdaf_py.output.analysis_file import Selection
from pdaf_py.output.folder import claiming, staging
from pdaf_py.parallel.comm import Comm
from pdaf_py.parallel.streams import Stream
from pdaf_py.state.domain import Domain

_LIKE_LAND = 0.02  # the share of a field's cells that are 0 in all members
_FEWEST_ROWS = 30  # to tell an offset from a local feature
_OFFSET_SHARE, _OFFSET_DEVIATIONS = 0.8, 3  # of the RMS innovation: that found, and that expected


def analyse(
    world: Comm, files: Sequence[Path], out: Path, seed: int | None, overwrite: bool, **given: Any
) -> None:
    display, options = Display(world.rank == 0), Options(**given)
    stored = world.from_root(lambda: _open(files, options))
    names = [field.name for field in stored.fields]
    with world.together(), options.naming():
        operators = load_operators(options.operators(), stored.grid, stored.fields, "--operator ")
        domain = Domain(stored.grid, stored.fields, world, operators)
        filter_table, tables = options.tables(domain)
        sets, ensemble = make_sets(tables, domain), Ensemble(domain.states(0))
        checked = {name: SetSettings(**table) for name, table in tables.items()}
        method, assimilation, filter_table = start_single(
            filter_table, checked, domain, ensemble, "filter."
        )
        if seed is not None and not getattr(method, "random", False):
            raise InputError(
                "--seed has no effect without --rotate or a method that draws random numbers, "
                "such as enkf. Leave it out."
            )
    display.say("\n".join(stored.notes))

    inputs = [*files, *options.grid, *(path for source in sets for path in source.files)]
    with claiming(out, world), staging(out, inputs, overwrite, world) as folder:
        with world.ledger.phase("io"):
            with world.together():
                observations = _observations(sets, domain, options.hints(), display)
                ensemble.members = stored.read(domain.box)
            display.notes("notice", _check_values(stored, ensemble.members, domain, options))
        time = np.array([stored.time], dtype=TIME)
        experiment = Experiment(
            name=f"analysis of {', '.join(names)}",
            domain=domain,
            filter=method,
            observations=observations,
            schedule=Schedule(time[0], time),
            stream=Stream((seed or 0,)),
            burn_in=0,
            output=Selection.of(None, names, without={"free", "truth"}),
        )
        summary = run_cycles(
            experiment, ensemble, assimilation, folder, Keeper(folder), lambda cycle: None
        )
        summary["warnings"] += _offsets(summary["observations"])
        with world.ledger.phase("io"):
            _write_members(stored, folder / "members", ensemble.members, domain, summary)
        as_run = {
            "format": FORMAT,
            "seed": seed or 0,
            "analyse": _about_files(stored, options),
            "filter": filter_table,
            "observations": {name: {"assimilate": True} | table for name, table in tables.items()},
            "operators": options.operators() or None,
        }
        record(folder, without_none(as_run), summary, world)
        world.from_root(lambda: discard(out))
    display.say(f"{', '.join(names)}: {filter_table['method']} with {stored.members} members.")
    display.scores(summary)
    display.say(f"Done in {summary['seconds']['total']:.1f} s. The results are in {out}")
    add_report(out, display, world)


def _open(files: Sequence[Path], options: Options) -> MemberFiles:
    stored = MemberFiles.open(files, options.variables(), options.choices())
    if stored.members < 2:
        raise InputError(
            f"{files[0]}: {stored.fields[0].name!r} gives only 1 member, and an analysis needs at "
            "least 2. Give a file for each member, or name their dimension with --member-dim."
        )
    return stored


def _observations(
    sets: Sequence[ObservationSet], domain: Domain, hints: Hints, display: Display
) -> FromFiles:
    """Rank 0 reads them."""
    if domain.comm.rank != 0:
        return FromFiles(sets, None, None, domain)

    def tell(text: str) -> None:
        display.notes("notice", [as_options(text, text.partition(":")[0].removeprefix("set "))])

    try:
        batch = read_sets(_hinted(sets, hints), domain, False, tell)
    except InputError as error:
        text = str(error)
        blamed = next((own for own in sets if text.startswith(tuple(map(str, own.files)))), sets[0])
        raise InputError(as_options(text, blamed.name)) from None
    for operator in domain.quantities:
        if not (batch.table.quantity == operator.name).any():
            raise InputError(
                f"--operator {operator.name} has no effect, since no row has that quantity. Put "
                f"its name in the column `quantity`, or add --quantity {operator.name}."
            )
    return FromFiles(sets, batch, np.ones(len(batch), dtype=int), domain)


def _hinted(sets: Sequence[ObservationSet], hints: Hints) -> Sequence[ObservationSet]:
    """What the options say of tables passes over a set without any, if another has some."""
    hinted = [own for own in sets if own.hints == hints != Hints() and not own.rest]
    if len(hinted) < 2:
        return sets
    others = {own.files for own in hinted if not identify(own.files[0]).startswith(plain.NAME)}
    if all(own.files in others for own in hinted):
        return sets
    return [replace(own, hints=Hints()) if own.files in others else own for own in sets]


def _offsets(sets: Mapping[str, Any]) -> Iterator[str]:
    """Warnings of assimilated sets whose innovations are mostly one number."""
    for name, own in sets.items():
        if own["assimilated"] < _FEWEST_ROWS:
            continue
        bias, error = own["bias"]["forecast"] or 0, own["rmse"]["forecast"] or 0
        expected = np.hypot(own["spread"]["forecast"] or 0, own["desroziers"]["assumed_error"] or 0)
        if abs(bias) > max(_OFFSET_SHARE * error, _OFFSET_DEVIATIONS * expected):
            key = f"--set observations.{name}.remove_offset=true"
            yield (
                f"the set {name!r} lies {abs(bias):.3g} {'above' if bias > 0 else 'below'} the "
                "members on average, far more than their spread and its errors explain. Check the "
                "units. If the two have different zero levels, add "
                f"{'--remove-offset' if name == 'assimilated' else key}."
            )


def _check_values(
    stored: MemberFiles, members: np.ndarray, domain: Domain, options: Options
) -> list[str]:
    """One member without values would turn the whole grid into land. Returns notices."""
    notices, comm = [], domain.comm
    for name, slot in domain.packing.slots.items():
        field, zeros = members[..., slot], np.True_
        for member in field:
            zeros = zeros & (member == 0)
        counts = [np.count_nonzero(np.isfinite(member)) for member in field]
        *filled, zero_cells = comm.reduce([*counts, np.count_nonzero(zeros)])
        with comm.together():
            if 0 in filled:
                path, index = stored.origin(name, filled.index(0))
                masked = ", or its mask makes it land" * stored.masked(name)
                raise InputError(
                    f"{path}: every value of {name!r} is missing or not finite in its member "
                    f"{index}{masked}. Mend that member, or leave it out."
                )
        if zero_cells > _LIKE_LAND * filled[0] and not (stored.masked(name) or options.mask):
            notices.append(
                f"{name} is 0 in all members in {zero_cells:,} cells, which count as values. If "
                "they are land, name its mask with --mask, or the file that has it with --grid."
            )
    return notices


def _write_members(
    stored: MemberFiles, folder: Path, members: np.ndarray, domain: Domain, summary: dict[str, Any]
) -> None:
    """Adds to rank 0's summary how many values had to be clipped."""
    copies, counts = domain.comm.from_root(lambda: stored.copy_to(folder)), []
    domain.comm.funnel((domain.box, members), lambda part: counts.append(copies.write(*part)))
    for index, name in enumerate(domain.packing.fields):
        if clipped := sum(int(own[index]) for own in counts):
            summary["clipped"][name] += clipped
            summary["warnings"].append(
                f"{clipped:,} of the analysed values of {name} did not fit the packing or the "
                "valid range of the member files. They were clipped there, but not in analysis.nc."
            )


def _about_files(stored: MemberFiles, options: Options) -> dict[str, Any]:
    table = {
        "files": [str(path.absolute()) for path in stored.paths],
        "variable": ",".join(options.variables()),
        "member_dim": options.member_dim,
        "time": options.time,
        "grid": [str(path.absolute()) for path in options.grid],
        "mask": list(options.mask),
        "coordinates": list(options.coordinates),
        "found": list(stored.notes),
    }
    return {key: value for key, value in table.items() if value}
