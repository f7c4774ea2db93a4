"""From a plan to its results: the first states, the filter at work, and the cycles."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pdaf_drivers.assembly import Plan
from pdaf_drivers.display import Display
from pdaf_py.analysis.moments import moments
from pdaf_py.cycling.across import Across
from pdaf_py.cycling.assimilation import Assimilation
from pdaf_py.cycling.checkpoint.keeper import Keeper
from pdaf_py.cycling.dynamics import ModelDynamics
from pdaf_py.cycling.ensemble import Cast, ModelEnsemble
from pdaf_py.cycling.forecast import Forecaster
from pdaf_py.cycling.loop import run_cycles
from pdaf_py.cycling.replacement import Replacements
from pdaf_py.cycling.spin_up import Climate, SpinUp, spin_up
from pdaf_py.cycling.tuning import Tuning
from pdaf_py.filters.base import StateFilter
from pdaf_py.filters.learning.bias import Bias
from pdaf_py.filters.learning.context import Context
from pdaf_py.filters.learning.drift import Markov
from pdaf_py.model import Model
from pdaf_py.parallel.layout import Layout


def execute(plan: Plan, folder: Path, keeper: Keeper, display: Display) -> dict[str, Any]:
    """Make the ensemble, or take it from the checkpoint, and cycle it. Returns the summary."""
    experiment, domain, fresh = plan.experiment, plan.experiment.domain, keeper.cycle is None
    climate = _climate(plan, keeper, display) if fresh else None
    layout = plan.layout(plan.groups)
    forecaster = Forecaster(plan.model, domain, layout)
    cast = _cast(plan, forecaster, layout, display)
    ensemble = ModelEnsemble(forecaster, domain, cast, experiment.stream.child("model"))
    if fresh:
        with domain.comm.ledger.phase("forecast"):
            draws = ensemble.begin(experiment.schedule.start, climate)
        state = moments(ensemble.members)[0]
    else:
        keeper.restore(ensemble=ensemble)
        draws, state = domain.states(0), np.where(forecaster.land, np.nan, 0.0)
    schedule, uncertain = experiment.schedule, plan.perturbing.members
    dynamics = ModelDynamics(plan.model, forecaster, domain, schedule, keeper.pause, uncertain)
    learning, stream = plan.filtering.learning, experiment.stream.child("learning")
    scope, members = plan.filtering.scope, plan.filtering.own_runs
    context = Context(
        domain, dynamics, learning, scope, members, state, draws, fresh, stream, display.progress
    )
    assimilation = _assimilation(plan, ensemble, dynamics, context)
    del context, draws  # which may be many more than the members
    if not fresh:
        keeper.restore(assimilation=assimilation)
    with display.progress("cycle", len(experiment.schedule.times)) as progress:
        summary = run_cycles(experiment, ensemble, assimilation, folder, keeper, progress)
    with domain.comm.ledger.phase("io"):
        ensemble.finish(len(schedule.times), schedule.times[-1])
    layout.free()
    return summary | {"member_groups": plan.groups}


def _cast(plan: Plan, forecaster: Forecaster, layout: Layout, display: Display) -> Cast:
    experiment, filtering = plan.experiment, plan.filtering
    truth = None
    if plan.truth is not None:
        own = plan.truth is not plan.model
        truth = Forecaster(plan.truth, experiment.domain, layout) if own else forecaster
    share, stream = filtering.replace_share, experiment.stream.child("replacement")
    replacements = Replacements(share, stream, lambda text: display.notes("warning", [text]))
    uncertain = [] if filtering.single else plan.perturbing.members, plan.perturbing.truth
    return Cast(
        filtering.draws,
        filtering.members,
        filtering.single,
        filtering.lone,
        truth,
        replacements,
        *uncertain,
        plan.leads,
        filtering.across.incremental,
    )


def _assimilation(
    plan: Plan, ensemble: ModelEnsemble, dynamics: ModelDynamics, context: Context
) -> Assimilation:
    """Start the method and what it learns, with any offline sampling, and enlist their runs."""
    domain, method, learning = context.domain, plan.filtering.method, context.learning
    single, cycles = isinstance(method, StateFilter), len(plan.experiment.schedule.times)
    with domain.comm.ledger.phase("spin_up" if plan.filtering.sampled else "analysis"):
        analyser, across = method.start(context), plan.filtering.across
        bias = Bias(context) if learning.bias else None
    if context.fresh:
        known = [analyser.parameters[name] for name in learning.tune if name in analyser.parameters]
        probes = learning.probes(sum(parameter.start.size for parameter in known))
        with domain.comm.ledger.phase("forecast"):
            ensemble.enlist(probes, analyser.perturbations, plan.experiment.schedule.start)
    return Assimilation(
        analyser,
        ensemble,
        domain,
        plan.filtering.controls,
        dynamics if single or learning.gradient == "adjoint" else None,
        Tuning(analyser, learning, ensemble, domain) if learning.tune else None,
        bias,
        Markov(context) if learning.markov else None,
        Across(across, method, ensemble, context, cycles) if across else None,
    )


def _climate(plan: Plan, keeper: Keeper, display: Display) -> Climate | None:
    """A spin-up is one run, so all ranks share it as tiles."""
    if plan.spin_up is None:
        return None
    experiment, domain = plan.experiment, plan.experiment.domain
    layout = plan.layout(1)

    def run(course: SpinUp, model: Model, name: str) -> Climate:
        with domain.comm.ledger.phase("spin_up"):
            climate = spin_up(
                course,
                Forecaster(model, domain, layout),
                domain,
                experiment.schedule.start,
                plan.filtering.draws,
                experiment.stream.child("climatology"),
                keeper,
                display.progress,
                name,
            )
        display.say(climate.notice)
        return climate

    last = None
    if plan.true_spin_up is not None and plan.truth is not None:
        last = run(plan.true_spin_up, plan.truth, "true_spin_up").last
    climate = run(plan.spin_up, plan.spun, "spin_up")
    layout.free()
    return climate if last is None else replace(climate, last=last)
