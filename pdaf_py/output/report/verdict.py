"""Did assimilation help, and is the spread honest? Pure functions of a run's scores."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from pdaf_py.output.report.words import amount, listed, number, percent

CLEAR = 0.05
"""A smaller change of the error, as a share of it, counts as none."""

AVERAGING = 1 - 0.5**0.5
"""Two unrelated runs differ by sqrt(2) times as much as one differs from the mean of many."""

HONEST = (0.7, 1.4)
"""The bounds of an honest ratio of the expected error to the one found."""

Tone = Literal["good", "fair", "bad", "none"]


@dataclass(frozen=True)
class Score:
    """RMS errors of a field against the truth, or against a set of observations."""

    name: str
    against: Literal["truth", "withheld", "assimilated"]
    free: float | None
    forecast: float | None
    analysis: float | None
    expected: float | None = None  # the forecast's error, as the filter claims it
    units: str | None = None
    area: str | None = None  # in which it was taken, if not everywhere

    @property
    def where(self) -> str:
        return "" if self.area is None else f" in the area “{self.area}”"

    @property
    def before(self) -> float | None:
        """The error without assimilation."""
        if self.free is None and self.against != "assimilated":
            return self.forecast
        return self.free

    @property
    def after(self) -> float | None:
        """An analysis fits the rows that it was given, so there only the forecast shows skill."""
        return self.forecast if self.against == "assimilated" else self.analysis

    @property
    def gain(self) -> float | None:
        """The share of the error that assimilation removed."""
        return 1 - self.after / self.before if self.before and self.after is not None else None

    @property
    def ratio(self) -> float | None:
        if self.expected is None or not self.forecast:
            return None
        return self.expected / self.forecast


@dataclass(frozen=True)
class Finding:
    tone: Tone
    headline: str
    text: str
    score: Score | None = None  # the one that it rests on


def skill(
    scores: Sequence[Score],
    assimilated: bool,
    cycles: int,
    lost: Sequence[str],
    single: bool = False,
) -> Finding:
    """Judge by the truth, else by withheld rows, else by forecasts. The first score leads.

    `lost` names the scores in which the filter diverged. A `single` state is no ensemble's mean.
    """
    if not assimilated:
        return Finding(
            "none",
            "Nothing was assimilated",
            "No observation reached the filter, so the scores are those of the model alone.",
        )
    # The only forecast of a single cycle has seen no analysis.
    usable = [
        s for s in _by_weight(scores) if s.gain is not None and (cycles > 1 or _independent(s))
    ]
    if not usable:
        return Finding(
            "none",
            "These results cannot show whether assimilation helped",
            "An analysis moves towards the observations that it is given, so that fit is no "
            "evidence of skill. It takes a truth, withheld observations or later forecasts.",
        )
    lead, *others = (score for score in usable if score.against == usable[0].against)
    gain = lead.gain or 0.0
    better = [score.name for score in others if (score.gain or 0) >= CLEAR]
    worse = [score.name for score in others if (score.gain or 0) <= -CLEAR]
    text = _comparison(lead)
    if better:
        text += f" The error {'also ' * (gain >= CLEAR)}fell for {listed(better)}."
    if worse:
        text += f" It {'also ' * (gain <= -CLEAR)}rose for {listed(worse)}."
    if lead.name in lost:
        return Finding("bad", "The filter diverged", text, lead)
    if gain <= -1:
        headline = f"Assimilation multiplied the error{lead.where} by {number(1 - gain)}"
        return Finding("bad", headline, text, lead)
    if gain <= -CLEAR:
        headline = f"Assimilation raised the error{lead.where} by {percent(-gain)}"
        return Finding("bad", headline, text, lead)
    if gain < CLEAR:
        return Finding("fair", f"Assimilation made no clear difference{lead.where}", text, lead)
    headline = f"Assimilation helped: it cut the error{lead.where} by {percent(gain)}"
    if worse:
        headline = f"Assimilation helped {lead.name}{lead.where}, but harmed {listed(worse, 3)}"
    doubtful = gain < AVERAGING and lead.free is not None and not single
    if doubtful:
        text += (
            " In a chaotic model, the mean of an ensemble can gain that much on a single run "
            'without any observation: compare with `filter.method = "none"`.'
        )
    return Finding("fair" if worse or doubtful else "good", headline, text, lead)


def honesty(scores: Sequence[Score]) -> Finding:
    """Set the error that the forecast expects beside the one that it has."""
    usable = [score for score in _by_weight(scores) if score.ratio is not None]
    if not usable:
        return Finding(
            "none",
            "The spread cannot be judged",
            "That takes a truth, or usable observations with known errors.",
        )
    lead, *others = (score for score in usable if score.against == usable[0].against)
    expected, found = amount(lead.expected, lead.units), amount(lead.forecast, lead.units)
    if lead.against == "truth":
        text = (
            f"The forecast of {lead.name}{lead.where} has a spread of {expected} and an error "
            f"of {found}."
        )
    else:
        text = (
            f"Spread and observation errors together lead one to expect misses of {expected} in "
            f"the set “{lead.name}”. The forecast misses by {found}."
        )
    size = spread_size(lead.ratio or 0)
    for other in ("too small", "too large"):
        names = [score.name for score in others if spread_size(score.ratio or 0) == other]
        if names:
            text += f" The spread is {'also ' * (other == size)}{other} for {listed(names)}."
    return Finding("good" if size == "honest" else "fair", f"The spread is {size}", text, lead)


def in_doubt(finding: Finding) -> Finding:
    """A spread that `honesty` faults, where the evidence is too thin."""
    return replace(
        finding,
        tone="none",
        headline=finding.headline.replace(" is ", " may be "),
        text=f"{finding.text} At times it is the other way round, so this may be chance: raise "
        "`cycles`, or try another `seed`.",
    )


def overstated(finding: Finding, error_std: float) -> Finding:
    """Too large an expected misfit, where the observations' errors alone exceed the one found."""
    assert finding.score is not None
    return replace(
        finding,
        headline="The observations' errors are too large",
        text=f"{finding.text} The stated error alone is {amount(error_std, finding.score.units)}, "
        "so less spread would not mend that. It may be wanted, if dense rows share their errors.",
    )


def no_spread(name: str, assumed: float | None, found: float | None, units: str | None) -> Finding:
    """In place of `honesty`, for a filter that does not estimate its error. `name` is a set's."""
    text = "It carries one state, and does not estimate how wrong that is."
    if assumed is not None and found is not None:
        text += (
            f" To weigh the set “{name}”, it assumes a forecast error of {amount(assumed, units)}; "
            f"the innovations suggest {amount(found, units)}."
        )
        if not HONEST[0] * found <= assumed <= HONEST[1] * found:
            text += " `filter.forecast_std` changes the assumption."
    return Finding("none", "This filter has no spread", text)


def on_demand() -> Finding:
    """In place of `honesty`, for a filter whose ensemble is dropped after each analysis."""
    return Finding(
        "none",
        "This filter keeps no spread",
        "It carries one state. Its ensemble lives only for `filter.span` when data arrive, and "
        "knows only the errors that arise in that time.",
    )


def tone_of(ratio: float) -> Tone:
    """Of an error over that of a rival."""
    return "good" if ratio <= 1 - CLEAR else "bad" if ratio >= 1 + CLEAR else "none"


def spread_size(ratio: float) -> str:
    return "too small" if ratio < HONEST[0] else "too large" if ratio > HONEST[1] else "honest"


def _independent(score: Score) -> bool:
    return score.against != "assimilated"


def _by_weight(scores: Sequence[Score]) -> list[Score]:
    return sorted(scores, key=lambda s: ("truth", "withheld", "assimilated").index(s.against))


def _comparison(score: Score) -> str:
    after, before = amount(score.after, score.units), amount(score.before, score.units)
    other = "the forecast" if score.free is None else "the free run"
    subject = {
        "truth": f"The analysis of {score.name}{score.where} misses the truth",
        "withheld": f"The analysis misses the withheld set “{score.name}”",
        "assimilated": f"The forecast misses the next observations of the set “{score.name}”",
    }[score.against]
    return f"{subject} by {after} (RMS). Without assimilation, {other} misses by {before}."
