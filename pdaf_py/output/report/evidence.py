"""What a verdict rests on. An analysis that is confined to a region is judged where it can act."""

from dataclasses import dataclass

from pdaf_py.output.report.alarms import Track
from pdaf_py.output.report.run import Run
from pdaf_py.output.report.verdict import AVERAGING, CLEAR, Score
from pdaf_py.output.report.words import amount, change, listed

_CONFINED = " The analysis is confined to `filter.region`."
_TO_SCORE = " To score against the truth within the region, add it as `areas.NAME`."


@dataclass(frozen=True, eq=False)
class Evidence:
    scores: list[Score]
    tracks: list[Track]
    remark: str = ""  # on what it leaves out
    harmed_elsewhere: bool = False


def evidence_of(run: Run) -> Evidence:
    whole, sets = run.field_scores(), run.set_scores()
    if not run.twin:
        return Evidence(sets, run.set_tracks())
    if not run.setup.confined or not run.assimilated:
        return Evidence([*whole, *sets], run.field_tracks())
    if run.area is not None:
        scores = run.field_scores(run.area)
        others = [
            s for area in run.summary.areas if area != run.area for s in run.field_scores(area)
        ]
        same = [score for score in (*whole, *others) if score.name == scores[0].name]
        harmed = any((score.gain or 0) <= -CLEAR for score in same)
        remark = _CONFINED + _changes(same)
        return Evidence([*scores, *sets], run.field_tracks(run.area), remark, harmed)
    # So large a change shows in spite of the cells outside.
    if abs(whole[0].gain or 0) >= AVERAGING:
        remark = f"{_CONFINED} These errors are over the whole grid.{_TO_SCORE}"
        return Evidence([*whole, *sets], run.set_tracks(), remark)
    lead = min(sets, key=lambda score: score.against == "assimilated")
    variance, noise = run.rows.sets[lead.name].error_variance(run.summary.burn_in), ""
    if variance:
        error = amount(variance**0.5, lead.units)
        noise = f" The values of “{lead.name}” are themselves off by {error}."
    return Evidence(sets, run.set_tracks(), noise + _CONFINED + _changes(whole[:1]) + _TO_SCORE)


def _changes(scores: list[Score]) -> str:
    """Of one field, in several places."""
    told = [
        change(-score.gain) + (score.where or " over the whole grid")
        for score in scores
        if score.gain is not None
    ]
    return f" The change for {scores[0].name} is {listed(told)}." if told else ""
