"""The page of a run or a single analysis. Each function makes what one section shows."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from pdaf_py.output.report import (
    alarms,
    budget,
    charts,
    diagnoses,
    drivers,
    leads,
    profiles,
    tuned,
    verdict,
)
from pdaf_py.output.report.alarms import Alarm
from pdaf_py.output.report.charts import ANALYSIS, FORECAST, FREE, Chart, Key
from pdaf_py.output.report.evidence import evidence_of
from pdaf_py.output.report.page import render
from pdaf_py.output.report.quantities import LOG_UNITS
from pdaf_py.output.report.run import Run, read_run
from pdaf_py.output.report.words import amount, clipped, counted, duration, listed, unit_label

_ERRORS = {
    "rmse_free": Key("free run", FREE),
    "rmse_forecast": Key("forecast", FORECAST),
    "rmse_analysis": Key("analysis", ANALYSIS),
}
_SPREADS = {
    "spread_forecast": Key("forecast", FORECAST, "dashed"),
    "spread_analysis": Key("analysis", ANALYSIS, "dashed"),
}
_BOTH = {
    "rmse_free": _ERRORS["rmse_free"],
    "rmse_forecast": _ERRORS["rmse_forecast"],
    "spread_forecast": Key("its spread", FORECAST, "dashed"),
    "rmse_analysis": _ERRORS["rmse_analysis"],
    "spread_analysis": Key("its spread", ANALYSIS, "dashed"),
}
_EXPECTED = Key("expected of the forecast", FORECAST, "dashed")
_PHASES = {"io": "reading and writing", "spin_up": "spin-up"}
_OWN_RUNS = {"ukf": "sigma points", "lukf": "sigma points", "enodkf": "on demand"}
_LIST_ITEMS = 12
_TELLING = 0.1  # the least share of the mean square misfit that is told from chance


@np.errstate(all="ignore")  # a run that blew up has huge and infinite values
def run_page(folder: Path) -> str:
    run = read_run(folder)
    summary, evidence, sets_scored = run.summary, evidence_of(run), run.set_scores()
    scores, tracks = evidence.scores, evidence.tracks if run.assimilated else []
    lost = [track.name for track in tracks if alarms.has_diverged(track)]
    skill = verdict.skill(scores, run.assimilated, summary.cycles, lost, run.single)
    skill = replace(skill, text=skill.text + evidence.remark)
    if evidence.harmed_elsewhere and skill.tone == "good":
        skill = replace(skill, tone="fair")
    if run.assimilated and skill.score is None:
        how = "`observations.NAME.assimilate = false`" if run.setup.cycling else "`--verify FILE`"
        skill = replace(skill, text=f"{skill.text} Withhold some with {how}.")
    if summary.lone or not summary.observations:
        skill = _free_run(run)
    drawn = (profiles.chart_of(profile, bool(summary.observations)) for profile in run.profiles)
    sets, families = list(summary.observations), run.tuned * (summary.cycles > 1)
    uncertain = run.drivers[: budget.MOST_CHARTS] * (summary.cycles > 1)
    of_fields, few = run.field_scores(), len(run.leading)
    return render(
        "run.html",
        run=run,
        summary=summary,
        facts=_facts(run),
        skill=skill,
        honesty=_honesty(run, scores, tracks)
        if summary.observations and not summary.lone
        else None,
        profiles=list(filter(None, drawn)),
        period=_period(summary.simulated_seconds),
        alarms=_alarms(run, tracks)[: budget.MOST_LINES],
        warnings=summary.warnings[: budget.MOST_LINES],
        scores=[*of_fields[:few], *sets_scored][: budget.MOST_LINES],
        more_scores=of_fields[few : budget.MOST_LINES],
        logarithmic=any(score.units == LOG_UNITS for score in sets_scored),
        areas=_areas(run),
        leads=_leads(run),
        ratio_maps=run.viewer and run.viewer["ratioMaps"],
        tone_of=verdict.tone_of,
        spread_size=verdict.spread_size,
        histories=list(islice(filter(None, _histories(run)), budget.MOST_CHARTS)),
        tuned=[tuned.chart_of(family, run.timeline, summary.burn_in) for family in families],
        drivers=[drivers.chart_of(own, run.timeline, summary.burn_in) for own in uncertain],
        runs=_forward_runs(run),
        innovations=[_innovations(run, name) for name in sets[: budget.MOST_SETS]],
        diagnoses=diagnoses.lines_of(run)[: budget.MOST_LINES],
        fates={name: _fates(run, name) for name in sets[: budget.MOST_LINES]},
        phases=phases(summary.seconds),
        settings=_settings(run),
        budget=budget,
    )


def phases(seconds: Mapping[str, float]) -> list[tuple[str, float, float]]:
    """Each phase's name, seconds and share: the longest first, and last what none accounts for."""
    parts = {name: spent for name, spent in seconds.items() if name != "total"}
    total = max(seconds.get("total", 0), sum(parts.values()))
    ordered = [*sorted(parts.items(), key=lambda p: -p[1]), ("other", total - sum(parts.values()))]
    return [
        (_PHASES.get(name, name.replace("_", " ")), spent, spent / total if total else 0.0)
        for name, spent in ordered
    ]


def _free_run(run: Run) -> verdict.Finding:
    summary = run.summary
    what = "One run of the model" if summary.lone else f"An ensemble of {summary.members:,} runs"
    text = (
        "It has no noise, and its drivers are as given."
        if summary.lone
        else "Each member has its own noise."
    )
    if summary.observations:
        text += " The observations only verify it."
    return verdict.Finding("none", f"{what}, without assimilation", text)


def _period(seconds: float) -> str:
    return amount(seconds / 86400, "days") if seconds >= 3 * 86400 else duration(seconds)


def _honesty(run: Run, scores: list[verdict.Score], tracks: list[alarms.Track]) -> verdict.Finding:
    if run.setup.method == "enodkf":
        return verdict.on_demand()
    if not run.has_spread:
        name, entry = max(run.summary.observations.items(), key=lambda item: item[1].assimilated)
        misfit = entry.rmse.get("forecast") or 0.0
        excess = misfit**2 - (run.rows.sets[name].error_variance(run.summary.burn_in) or 0.0)
        found = excess**0.5 if excess > _TELLING * misfit**2 else None
        return verdict.no_spread(name, entry.spread.get("forecast"), found, run.set_units(name))
    finding = verdict.honesty(scores)
    if tracks and finding.score and finding.score.against != "truth":
        tracks, name = run.set_tracks(), finding.score.name
        error = (run.rows.sets[name].error_variance(run.summary.burn_in) or 0.0) ** 0.5
        if finding.tone != "good" and error > (finding.score.forecast or 0.0):
            return verdict.overstated(finding, error)
    for track in tracks:
        if finding.score and finding.tone != "good" and track.name == finding.score.name:
            ratio = finding.score.ratio or 0
            if run.single and alarms.may_be_chance(ratio, track):
                return verdict.in_doubt(finding)
            cure = alarms.retuning(ratio, track, run.setup)
            return replace(finding, text=f"{finding.text} {cure}")
    return finding


def _forward_runs(run: Run) -> tuple[str, str] | None:
    """How many a cycle took, and what for."""
    runs, members = run.summary.forward_runs_per_cycle, run.summary.members
    if not runs:
        return None
    own = "1 state" if run.single else counted(members, "member")
    chosen = run.settings.filter
    aims = ["tune"] * bool(chosen.tune and chosen.gradient != "adjoint")
    aims += ["sample"] * (chosen.sampling != "offline")
    others = f"to {listed(aims)}" if aims else _OWN_RUNS.get(chosen.method, "more")
    extra = f" + {runs - members:,.4g} {others}"
    return f"{runs:,.6g}", own + extra * (runs > members)


def _facts(run: Run) -> list[str]:
    summary, model, method = run.summary, run.settings.model, run.settings.filter.method
    kind = "twin experiment" if run.twin else "observations from files"
    kind = kind if summary.observations else "no observations"
    return [
        *([f"model {model.get('name')}", kind] if model else ["one analysis of member files"]),
        "no filter" if method == "none" else f"filter {method}",
        ("one run" if summary.lone else "one state")
        if run.single
        else counted(summary.members, "member"),
        *([counted(summary.cycles, "cycle")] if model else []),
    ]


def _alarms(run: Run, tracks: list[alarms.Track]) -> list[Alarm]:
    lost, narrow = alarms.divergence(tracks, run.setup), alarms.collapse(tracks, run.setup)
    if lost and narrow and lost.cures == narrow.cures:
        narrow = replace(narrow, cures=["The same as for the divergence."])
    rejected = [
        alarms.rejections(name, entry.used, entry.rejected, run.twin, run.setup)
        for name, entry in run.summary.observations.items()
    ]
    return [alarm for alarm in (lost, narrow, *rejected) if alarm]


def _histories(run: Run) -> Iterator[Chart | None]:
    """The charts over time, those that bear the verdict first."""
    if run.summary.cycles == 1:
        return
    when = run.timeline, run.summary.burn_in

    def of_field(name: str, area: str | None = None) -> Chart | None:
        series = (run.fields if area is None else run.in_area)[name]
        series = {s: v for s, v in series.items() if run.has_field_spread or s not in _SPREADS}
        units, where = unit_label(run.units[name], name), f", in “{area}”" * (area is not None)
        lines = {
            key: series[s] for s, key in (_BOTH if run.twin else _SPREADS).items() if s in series
        }
        if not run.summary.observations:
            lines = {Key("spread", ANALYSIS): series["spread_analysis"]}
        if run.twin:
            return charts.over_time(
                f"{name} against the truth{where}", f"RMS ({units})", lines, *when
            )
        return charts.over_time(f"Spread of {name}", f"RMS spread ({units})", lines, *when)

    def of_set(name: str) -> Chart | None:
        series = run.sets[name]
        units = _set_label(run, name)
        lines = {key: series[score] for score, key in _ERRORS.items() if score in series}
        role = "assimilated" if run.summary.observations[name].assimilated else "withheld"
        title = f"Misfit to the {role} set “{name}”"
        if run.summary.lone:
            title, lines = (
                f"Misfit to the set “{name}”",
                {Key("run", ANALYSIS): series["rmse_free"]},
            )
        lines[_EXPECTED] = run.expected(name)
        return charts.over_time(title, f"RMS misfit ({units})", lines, *when)

    sets = sorted(run.sets, key=lambda name: bool(run.summary.observations[name].assimilated))
    fields = list(run.fields)
    if run.in_area:
        yield from (of_field(name, run.area) for name in run.in_area)
    elif run.twin:
        yield of_field(fields.pop(0))
    yield from map(of_set, sets[: budget.MOST_SETS])
    yield from map(of_field, fields)


def _set_label(run: Run, name: str) -> str:
    return unit_label(run.set_units(name), listed(list(run.rows.sets[name].quantities)))


def _areas(run: Run) -> list[tuple[str, list[verdict.Score | None]]]:
    """Each field's score over the whole grid, and then in each area. Empty without areas."""
    names = [None, *list(run.summary.areas)[: budget.MOST_SETS]]
    columns = [{score.name: score for score in run.field_scores(area)} for area in names]
    rows = [(name, [column.get(name) for column in columns]) for name in columns[0]]
    return rows[: budget.MOST_LINES] if run.summary.areas else []


def _leads(run: Run) -> list[dict[str, Any]]:
    """Of each set that forecasts were made for."""
    shown = []
    for name, entry in run.summary.observations.items():
        if entry.leads and entry.used:
            chart = leads.chart_of(
                f"Forecasts of the set “{name}”", _set_label(run, name), entry.leads
            )
            own = entry.leads[: budget.MOST_LINES]
            shown.append({"name": name, "units": run.set_units(name), "leads": own, "chart": chart})
        if len(shown) == budget.MOST_SETS:
            break
    return shown


def _innovations(run: Run, name: str) -> dict[str, Any]:
    rows, drawn = run.rows.sets[name], []
    if rows.innovations.any():
        drawn.append(charts.innovations(rows.innovations, own_size=not run.has_spread))
    if rows.ranks.any():
        drawn.append(charts.ranks(rows.ranks, gaussian=False))
    elif rows.probabilities.any() and not run.single:
        drawn.append(charts.ranks(rows.probabilities, gaussian=True))
        drawn[-1].note = (
            "These results store no ranks. This is the probability transform of the normalised "
            "innovations, which takes the forecast to be Gaussian."
        )
    variance = rows.error_variance(run.summary.burn_in)
    return {
        "score": run.set_score(name),
        "entry": run.summary.observations[name],
        "error": None if variance is None else variance**0.5,
        "exact": rows.exact,
        "charts": drawn,
    }


def _fates(run: Run, name: str) -> list[tuple[str, int, str]]:
    """Each fate's words, count and class."""
    entry = run.summary.observations[name]
    fates = [
        ("assimilated", entry.assimilated, "used"),
        ("only scored", entry.used - entry.assimilated, "withheld"),
    ]
    for why, count in sorted(entry.rejected.items(), key=lambda item: -item[1]):
        calm = entry.used and alarms.harmless(why, run.twin)
        fates.append((alarms.reason_words(why), count, "harmless" if calm else "rejected"))
    return [fate for fate in fates if fate[1]]


def _settings(run: Run) -> dict[str, list[tuple[str, str]]]:
    """The keys and values of each table, with those outside any table first."""
    tables: dict[str, list[tuple[str, str]]] = {}
    for path, value in islice(_leaves(run.settings.table, ()), 2 * budget.MOST_LINES):
        if path != ("description",):
            tables.setdefault(".".join(path[:-1]), []).append((path[-1], _spelt(value)))
    return tables


def _leaves(table: Mapping[str, Any], path: tuple[str, ...]) -> Iterator[tuple[Any, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _leaves(value, (*path, key))
        else:
            yield (*path, key), value


def _spelt(value: Any, inner: bool = False) -> str:
    if isinstance(value, list):
        more = [f"and {len(value) - _LIST_ITEMS:,} more"] if len(value) > _LIST_ITEMS else []
        items = ", ".join([*(_spelt(item, True) for item in value[:_LIST_ITEMS]), *more])
        return f"[{items}]" if inner else clipped(items) or "none"
    return json.dumps(value) if isinstance(value, bool) else clipped(str(value), 500) or "none"
