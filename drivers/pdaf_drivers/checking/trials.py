"""A few short forecasts that show a new model's faults before any assimilation."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pdaf_drivers.assembly import Plan
from pdaf_drivers.checking.bench import Bench, Finding, Gap, seconds
from pdaf_drivers.checking.restart import restart
from pdaf_drivers.checking.single import candidates, seen
from pdaf_drivers.checking.turns import in_turns
from pdaf_drivers.script import ScriptModel
from pdaf_drivers.usercode import place_of
from pdaf_py.errors import RunError
from pdaf_py.model import Model
from pdaf_py.parallel.comm import Comm, is_shared
from pdaf_py.parallel.layout import Layout
from pdaf_py.state.domain import Domain
from pdaf_py.state.quantities import Formula

_TILES = 4
_SHORTER = 24  # a large state goes only for that part of a forecast
_RANDOM = "Take all random numbers from `step.noise` or `step.draw`"
_HIDDEN = "keep nothing between calls: make a field of all that one call leaves for the next"


def try_model(plan: Plan, anew: Callable[[], Model]) -> Iterator[tuple[str, Finding]]:
    """Each question with its answer. `anew` makes the model as another rank would. Collective."""
    domain = plan.experiment.domain
    layout = plan.layout(domain.comm.size)
    try:
        yield from _Trials(plan, _bench(plan, plan.model, domain, layout), anew).findings()
    except RunError as error:
        if not is_shared(error):
            raise
        yield "finite", Finding("FAULT", str(error))
    layout.free()


def _bench(plan: Plan, model: Model, domain: Domain, layout: Layout) -> Bench:
    experiment = plan.experiment
    return Bench(model, domain, layout, experiment.stream.child("model"), experiment.schedule.start)


class _Trials:
    def __init__(self, plan: Plan, bench: Bench, anew: Callable[[], Model]) -> None:
        self._plan, self._bench, self._anew = plan, bench, anew
        self._first = bench.first_states()

    def findings(self) -> Iterator[tuple[str, Finding]]:
        bench, first = self._bench, self._first
        schedule = self._plan.experiment.schedule
        whole = min(usual := schedule.usual_forecast(), schedule.snapshots or usual)
        self._span = span = self._shortened(whole)
        if not span:
            yield "forecasts", Finding("not tried", "the experiment makes none.")
            yield "within bounds", self._bounds({"the first state": first})
            return
        self._later = later = bench.advanced(first[0], 0, span)
        repeats = self._repeats()
        other = bench.advanced(first[1], 1, span)
        sound = repeats.verdict != "FAULT"
        restarts = restart(bench, first[0], span, bool(span == whole)) if sound else None
        if sound and (gap := bench.gap(bench.advanced(first[0], 0, span), later, first[0])):
            repeats, restarts = _unrepeated(gap, "after other runs", f"It must {_HIDDEN}."), None
        untried = Finding("not tried", "the model must first repeat itself.")
        yield "repeats itself", repeats
        yield "restarts", restarts or untried
        yield "same on tiles", untried if repeats.verdict == "FAULT" else self._tiles()
        yield "members differ", self._members(bench.by_field(other - later))
        states = {"the first state": first, f"the state after {seconds(span)}": [later, other]}
        yield "within bounds", self._bounds({when: np.array(own) for when, own in states.items()})
        if names := [own.name for own in self._plan.model.quantities if isinstance(own, Formula)]:
            yield "operators", self._operators(names)

    def _shortened(self, span: np.timedelta64) -> np.timedelta64:
        """A part of it, if the model is large and takes a time step in that."""
        bench, first, short = self._bench, self._first[0], span // _SHORTER
        if not (bench.large and short):
            return span
        once, twice = bench.tried(first, short), bench.tried(first, 2 * short)
        if once is None or twice is None:
            return span
        return short if bench.gap(once, first) and bench.gap(twice, once) else span

    def _repeats(self) -> Finding:
        bench, first = self._bench, self._first
        if gap := bench.gap(bench.first_states()[0], first[0]):
            return Finding("FAULT", f"Two first states of member 0 differ {gap}. {_RANDOM}.")
        if gap := bench.gap(bench.advanced(first[0], 0, self._span), self._later, first[0]):
            return _unrepeated(gap, "at once", f"{_RANDOM}, and {_HIDDEN}.")
        changes = zip(self._plan.model.fields, bench.by_field(self._later - first[0]), strict=True)
        if still := [field.name for field, own in changes if not (own or field.diagnosed)]:
            return Finding(
                "note",
                f"Nothing changes in {', '.join(still)} in {seconds(self._span)}. Unless that is "
                "meant, `advance` must change the arrays in place or return them, and `interval` "
                "must hold a time step.",
            )
        return Finding("ok", f"A forecast of {seconds(self._span)} gives the same bits each time.")

    def _members(self, spreads: np.ndarray) -> Finding:
        plan, filtering = self._plan, self._plan.filtering
        same = [f.name for f, own in zip(plan.model.fields, spreads, strict=True) if not own]
        if filtering.lone or (filtering.single and not filtering.takes_draws):
            return Finding("not tried", "the experiment needs no ensemble.")
        if not same:
            return Finding("ok", f"Two members differ in each field, by up to {spreads.max():.3g}.")
        if plan.spin_up is not None and plan.spin_up.samples:
            return Finding("ok", "They are taken from the spin-up's climatology.")
        if plan.perturbing.members:
            return Finding("ok", "Their drivers are perturbed.")
        cure = "Add `step.noise` to it in `initial`, perturb a driver, or set spin_up.climatology."
        told = f"Two members are equal in {', '.join(same)} after {seconds(self._span)}"
        if len(same) < len(spreads):
            return Finding("note", f"{told}. No analysis changes a field without spread. {cure}")
        return Finding("FAULT", f"{told}, so no analysis can change the state. {cure}")

    def _bounds(self, states: dict[str, np.ndarray]) -> Finding:
        for when, runs in states.items():
            for member, state in enumerate(runs):
                self._bench.domain.packing.clip(within := state.copy())
                if (gap := self._bench.gap(state, within)) and not gap.rounding:
                    return Finding(
                        "FAULT",
                        f"For member {member}, {when} is out of bounds {gap}. Keep the field "
                        "within its `lower` and `upper`, or widen them: each analysis clips it.",
                    )
        return Finding("ok", "All values are finite, but for land, and within their bounds.")

    def _operators(self, names: list[str]) -> Finding:
        """One that raises ends the check, as it would a run."""
        domain = self._bench.domain
        for name in names:
            rows = candidates(domain, name)
            rows = replace(rows, time=np.full(len(rows), self._bench.start + self._span))
            if not np.isfinite(seen(rows, self._later[None], domain)).any():
                told = f"{name} is not finite at any of {len(rows):,} places."
                return Finding("note", f"{told} Such rows get the fate `land`.")
        return Finding("ok", f"There is a number for each row from {', '.join(names)}.")

    def _tiles(self) -> Finding:
        plan, domain = self._plan, self._bench.domain
        if isinstance(plan.model, ScriptModel):
            cure = "Compare the scores of two short runs, with more and fewer ranks to a member."
            return Finding("not tried", f"the script cuts its grid itself. {cure}")
        if not plan.model.tiled or max(domain.grid.shape) == 1:
            return Finding("not tried", "the model is not `tiled`, so a rank takes whole members.")
        if domain.comm.size > 1:
            found, count = self._on_tiles(plan.model, domain, self._first[0]), domain.comm.size
        else:
            try:
                found, count = self._in_turns(backwards=False), _TILES
            except Exception as error:
                what = str(error) if isinstance(error, RunError) else f"{error!r}."
                cure = "Cut each array over the grid by `[step.tile.box]`."
                return Finding("FAULT", f"On {_TILES} tiles: {what} {cure}{place_of(error)}")
        begun = self._bench.gap(found[0], self._first[0])
        gap = begun or self._bench.gap(found[1], self._later, self._first[0])
        if gap is None:
            return Finding("ok", f"{count} tiles give the bits of the whole grid.")
        what = "The first state" if begun else f"The state after {seconds(self._span)}"
        told = f"{what} on {count} tiles differs from the whole grid's {gap}."
        if gap.rounding:
            return Finding("note", f"{told} That is rounding, but runs will depend on the ranks.")
        alone = domain.comm.size == 1
        if alone and not np.array_equal(found, self._in_turns(backwards=True), equal_nan=True):
            cure = "as they share memory in one process. Run this check under mpirun."
            return Finding("not tried", f"the tiles disturb one another, {cure}")
        cure = (
            "Take neighbours from `step.tile.with_halo` before each use, sums from "
            "`step.tile.gather`, and a number for each cell from `step.noise`."
        )
        return Finding("FAULT", f"{told} {cure}")

    def _in_turns(self, backwards: bool) -> np.ndarray:
        def rank(comm: Comm) -> None:
            model = self._anew()
            domain = Domain(model.grid, model.fields, comm)
            found[:, domain.columns] = self._on_tiles(model, domain, self._first[0][domain.columns])

        found = np.empty_like(self._first)
        in_turns(_TILES, rank, backwards)
        return found

    def _on_tiles(self, model: Model, domain: Domain, first: np.ndarray) -> np.ndarray:
        """Member 0's own first state, and the forecast of `first`."""
        layout = Layout(domain.grid, domain.comm, 1, tiled=True)
        bench = _bench(self._plan, model, domain, layout)
        states = np.array([bench.first_states()[0], bench.advanced(first, 0, self._span)])
        layout.free()
        return states


def _unrepeated(gap: Gap, when: str, cure: str) -> Finding:
    told = f"The same forecast of member 0, made again {when}, differs {gap}."
    return Finding("FAULT", f"{told} {cure}")
