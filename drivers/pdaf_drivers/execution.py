"""From a plan to its results: the first states, the filter at work, and the cycles."""

from pathlib import Path
from typing import Any

from pdaf_drivers.assembly import Plan
from pdaf_drivers.display import Display
from pdaf_py.analysis.moments import moments
from pdaf_py.cycling.assimilation import Assimilation
from pdaf_py.cycling.dynamics import ModelDynamics
from pdaf_py.cycling.ensemble import Cast, ModelEnsemble
from pdaf_py.cycling.forecast import Forecaster
from pdaf_py.cycling.loop import run_cycles
from pdaf_py.cycling.spin_up import Climate, spin_up
from pdaf_py.cycling.tuning import Tuning
from pdaf_py.filters.base import StateFilter
from pdaf_py.filters.ensemble.analyser import EnsembleAnalyser
from pdaf_py.filters.learning.bias import Bias
from pdaf_py.filters.learning.context import Context
from pdaf_py.filters.learning.drift import Markov
from pdaf_py.parallel.layout import Layout


def execute(plan: Plan, folder: Path, display: Display) -> dict[str, Any]:
    """Make the ensemble and cycle it. Returns the summary."""
    experiment, domain = plan.experiment, plan.experiment.domain
    climate = _climate(plan, display)
    layout = Layout(domain.grid, domain.comm, plan.groups, plan.model.tiled)
    truth = forecaster = Forecaster(plan.model, domain, layout)
    if plan.truth not in (None, plan.model):
        truth = Forecaster(plan.truth, domain, layout)
    with domain.comm.ledger.phase("forecast"):
        ensemble = ModelEnsemble(
            forecaster,
            domain,
            Cast(plan.filtering.draws, plan.filtering.single, truth if plan.truth else None),
            experiment.stream.child("model"),
            experiment.schedule.start,
            climate,
        )
    dynamics = ModelDynamics(plan.model, forecaster, domain, experiment.schedule)
    assimilation = _assimilation(plan, ensemble, dynamics, display)
    with display.progress("cycle", len(experiment.schedule.times)) as progress:
        summary = run_cycles(experiment, ensemble, assimilation, folder, progress)
    layout.free()
    return summary | {"member_groups": plan.groups}


def _assimilation(
    plan: Plan, ensemble: ModelEnsemble, dynamics: ModelDynamics, display: Display
) -> Assimilation:
    """Start the method and what it learns, with any offline sampling, and enlist their runs."""
    domain, method, learning = (
        plan.experiment.domain,
        plan.filtering.method,
        plan.filtering.learning,
    )
    context = Context(
        domain,
        dynamics,
        learning,
        moments(ensemble.members)[0],
        ensemble.draws,
        plan.experiment.stream.child("learning"),
        display.progress,
    )
    single = isinstance(method, StateFilter)
    sampled = learning.bias or (isinstance(method, StateFilter) and method.sample_count())
    with domain.comm.ledger.phase("spin_up" if sampled else "analysis"):
        analyser = (
            method.start(context)
            if isinstance(method, StateFilter)
            else EnsembleAnalyser(method, domain)
        )
        bias = Bias(context) if learning.bias else None
    known = [analyser.parameters[name] for name in learning.tune if name in analyser.parameters]
    with domain.comm.ledger.phase("forecast"):
        ensemble.enlist(learning.probes(sum(p.start.size for p in known)), analyser.perturbations)
    return Assimilation(
        analyser,
        ensemble,
        domain,
        dynamics if single or learning.gradient == "adjoint" else None,
        Tuning(analyser, learning, ensemble, domain) if learning.tune else None,
        bias,
        Markov(context) if learning.markov else None,
    )


def _climate(plan: Plan, display: Display) -> Climate | None:
    """A spin-up is one run, so all ranks share it as tiles."""
    if plan.spin_up is None:
        return None
    experiment, domain = plan.experiment, plan.experiment.domain
    layout = Layout(domain.grid, domain.comm, 1, plan.model.tiled)
    with domain.comm.ledger.phase("spin_up"):
        climate = spin_up(
            plan.spin_up,
            Forecaster(plan.model, domain, layout),
            domain,
            experiment.schedule.start,
            plan.filtering.draws,
            experiment.stream.child("climatology"),
            display.progress,
        )
    layout.free()
    display.say(climate.notice)
    return climate
