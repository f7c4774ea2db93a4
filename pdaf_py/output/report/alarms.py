"""Divergence, collapsed spread and many rejections, with what to try. Pure functions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pdaf_py.observations.sets import SET_ASIDE, Fate
from pdaf_py.output.report.words import amount, listed, percent

FEWEST_CYCLES = 8  # to tell a divergence from a bad start
OVERCONFIDENT = 3.0  # the error over the expected one
GROWN = 3.0  # the error over that of the best earlier stretch
LOST, BLOWN_UP = 0.6, 2.0  # the error over that of the free run
ADRIFT = 0.9  # the same, for a filter that expects no error of its own
CHANCE = 2.5  # the factor by which one run of a few values may miss its expected error
COLLAPSED = 0.2  # the spread over the error
MANY = 0.25  # the share of rejected rows

REASONS = {
    "other_quantity": ("of another quantity", "Check `observations.{}.quantity`."),
    "outside_period": ("outside the period", "Check `start`, `interval` and `cycles`."),
    "duplicate": ("duplicate", "Look for overlaps in `observations.{}.files`."),
    "not_finite": ("no finite value", "Look for fill values with `pdaf-py obs FILE`."),
    "no_error": ("no error given", "Give one error for all rows with `observations.{}.error_std`."),
    "outside_domain": (
        "outside the domain",
        "Set the positions that `pdaf-py obs FILE` shows beside the grid's. Look for swapped "
        "longitude and latitude, and at the units and the sign of `vertical`.",
    ),
    "land": (
        "on or beside land",
        "A row needs sea in all the cells around it. Check the mask, or use a finer grid.",
    ),
    "late": ("came after their cycle", "Resume only once a cycle's files are all there."),
    "thinned": ("thinned out", "Check `observations.{}.thin`."),
    "not_positive": ("without a logarithm", "Look for fill values with `pdaf-py obs FILE`."),
    "flagged": ("flagged by their producer", "See the flags with `pdaf-py obs FILE`."),
    "outlier": (
        "too far from the forecast",
        "Raise `observations.{}.background_check`, or look for a bias, too small an error or too "
        "small a spread.",
    ),
    "merged": ("merged into super-observations", "Check `observations.{}.merge`."),
    "other_vertical": (
        "on another vertical coordinate",
        "Give `vertical` in the units of the levels, or set `observations.{}.vertical_units`.",
    ),
    "withheld": ("withheld", "Check `observations.{}.withhold`."),
    "not_withheld": ("left to the other set", "Check that set's `withhold`."),
}
_OPTIONS = {
    "observations.{}.error_std": "--error-std",
    "observations.{}.files": "--obs",
    "observations.{}.quantity": "--variable",
    "observations.{}.background_check": "--background-check",
    "observations.{}.withhold": "--withhold",
}

_ON_DEMAND = (
    "If the analyses change too little, raise `filter.inflation` or lengthen `filter.span`. If "
    "they overshoot, do the opposite.",
    "Check that the model's noise or the uncertain drivers cause errors like the real ones.",
    "Raise `ensemble.members`, or localize with `filter.radius`.",
)
_WIDER = "Widen `filter.region`: the errors outside it are not corrected, and flow in."


@dataclass(frozen=True)
class Alarm:
    title: str
    text: str
    cures: list[str]


@dataclass(frozen=True)
class Setup:
    """What the cures depend on."""

    method: str
    capped: bool = False
    cycling: bool = True  # if not, the settings are options of `pdaf-py analyse`
    single: bool = False  # one state, and no ensemble
    tuned: tuple[str, ...] = ()
    confined: bool = False  # to `filter.region`
    localized: bool = False  # by `filter.radius`


@dataclass(frozen=True, eq=False)
class Track:
    """The forecast's RMS scores in each cycle, against the truth or a set. NaN marks a gap."""

    name: str
    error: np.ndarray
    spread: np.ndarray
    expected: np.ndarray  # the spread, with the observations' errors if there are any
    free: np.ndarray | None = None
    units: str | None = None
    confined: bool = False  # errors flow in from where the analysis cannot act

    @property
    def scored(self) -> np.ndarray:
        return np.flatnonzero(np.isfinite(self.error))

    def late(self, series: np.ndarray | None) -> float:
        """The mean over the last quarter of the cycles that have a score."""
        last = self.scored[len(self.scored) * 3 // 4 :]
        return float(series[last].mean()) if series is not None and len(last) else np.nan

    def stretches(self, series: np.ndarray) -> np.ndarray:
        """The means over twentieths of those cycles, each of at least two."""
        parts = np.array_split(series[self.scored], min(20, len(self.scored) // 2))
        return np.array([part.mean() for part in parts])


def has_diverged(track: Track) -> bool:
    """At the end, the error is far above what the filter expects, or above the free run's."""
    errors = track.error[track.scored]
    if len(errors) < FEWEST_CYCLES:
        return False
    error, free = track.late(track.error), track.late(track.free)
    if track.confined and error <= free:
        return False
    grown = error > GROWN * track.stretches(track.error).min()
    if error > OVERCONFIDENT * (expected := track.late(track.expected)):
        return bool(grown or error > LOST * free)
    # The error of a few values swings through zero, so the free run may be near the truth by luck.
    steady = errors[len(errors) * 3 // 4 :].min() > error / 2
    adrift = np.isnan(expected) and steady and error > ADRIFT * free
    worst = np.nan if track.free is None else track.stretches(track.free).max()
    return bool(grown and (adrift or error > BLOWN_UP * worst))


def may_be_chance(ratio: float, track: Track) -> bool:
    """Whether a `ratio` of expected to found error is moderate, and at times on the other side."""
    if len(track.scored) < FEWEST_CYCLES or not 1 / CHANCE < ratio < CHANCE:
        return False
    above = track.stretches(track.expected) > track.stretches(track.error)
    return bool((above != (ratio > 1)).any())


def has_collapsed(track: Track) -> bool:
    """At the end, the spread is a small part of an error that no observation error explains."""
    error, expected = track.late(track.error), track.late(track.expected)
    return error > 2 * expected and track.late(track.spread) < COLLAPSED * error


def divergence(tracks: Sequence[Track], setup: Setup) -> Alarm | None:
    lost = [track for track in tracks if has_diverged(track)]
    if not lost:
        return None
    first = lost[0]
    error, expected, free = (first.late(s) for s in (first.error, first.expected, first.free))
    claim = f", while the filter expects {amount(expected, first.units)}"
    text = (
        f"In the last quarter of the run, the forecast of {first.name} is off by "
        f"{amount(error, first.units)}{claim if np.isfinite(expected) else ''}."
    )
    if np.isfinite(free):
        text += f" The free run is off by {amount(free, first.units)}."
    if setup.method == "adaptive":
        cures = _steadier_gain(setup)
    elif setup.method == "enodkf":
        cures = list(_ON_DEMAND)
    elif error > OVERCONFIDENT * expected or (np.isnan(expected) and error < BLOWN_UP * free):
        cures = _more_spread(setup) + [_WIDER] * setup.confined
    else:
        cures = [
            "Lower `filter.model_covariance`."
            if setup.single
            else "Lower `filter.inflation`, or set `filter.cap_inflation = true`.",
            "Raise `observations.NAME.error_std`, so that the increments shock the model less.",
        ]
    return Alarm(f"Divergence in {listed([track.name for track in lost])}", text, cures)


def collapse(tracks: Sequence[Track], setup: Setup) -> Alarm | None:
    narrow = [track for track in tracks if has_collapsed(track)]
    if not narrow:
        return None
    first = narrow[0]
    spread, error = (amount(first.late(s), first.units) for s in (first.spread, first.error))
    cause = "So small a covariance gives" if setup.single else "Members that agree so closely give"
    return Alarm(
        f"Collapsed spread in {listed([track.name for track in narrow])}",
        f"{'In the last quarter of the run, the' if setup.cycling else 'The'} forecast of "
        f"{first.name} has a spread of {spread} and is off by {error}. {cause} the "
        "observations too little weight.",
        _more_spread(setup) + [_WIDER] * setup.confined,
    )


def retuning(ratio: float, track: Track, setup: Setup) -> str:
    """What to do about a `ratio` of expected to found error that is not honest over the run."""
    error = track.late(track.error)
    if len(track.scored) >= FEWEST_CYCLES and error > 0:
        late = track.late(track.expected) / error
        # As a factor, it is at most half as far from 1.
        if min(ratio, 1 / (ratio or 1)) ** 0.5 < min(late, 1 / (late or 1)):
            return (
                f"For {track.name}, the ratio comes to {late:.2f} in the last quarter, so the "
                "filter may still be settling: raise `cycles` and `burn_in`."
            )
    if "inflation" in setup.tuned:
        return "The inflation is tuned for the best forecast, which need not have an honest spread."
    key = "filter.inflation" if setup.cycling else "--inflation"
    key = "filter.model_covariance" if setup.single else key
    cure = f"Try a {'larger' if ratio < 1 else 'smaller'} `{key}`."
    if setup.method == "lukf" and ratio < 1:
        cure += " It takes all outside `filter.region` for exact, also where that is observed."
    return cure


def harmless(reason: str, twin: bool) -> bool:
    """Files often hold more than a run asks for, and a twin's network takes no heed of land."""
    surplus = (Fate.OTHER_QUANTITY, Fate.OUTSIDE_PERIOD, Fate.DUPLICATE, *SET_ASIDE)
    return reason in [fate.name.lower() for fate in surplus] or (twin and reason == "land")


def rejections(
    name: str, used: int, rejected: Mapping[str, int], twin: bool, setup: Setup
) -> Alarm | None:
    """Harmless reasons count only if they leave no row at all."""
    lost = {why: n for why, n in rejected.items() if n and not (used and harmless(why, twin))}
    total = sum(lost.values())
    if total <= MANY * (total + used):
        return None
    reasons = sorted(lost, key=lambda why: -lost[why])
    cures = [
        REASONS[why][1] if why in REASONS else f"Look at the rows whose `fate` is `{why}`."
        for why in reasons
        if lost[why] >= 0.1 * total or why == reasons[0]
    ]
    if not setup.cycling:
        for key, option in _OPTIONS.items():
            cures = [cure.replace(key, option) for cure in cures]
    return Alarm(
        f"Many rejections in the set “{name}”",
        f"{total:,} of {total + used:,} rows ({percent(total / (total + used))}) could not be "
        f"used: {'; '.join(f'{lost[why]:,} {reason_words(why)}' for why in reasons)}.",
        [cure.replace("{}", name) for cure in cures],
    )


def reason_words(reason: str) -> str:
    return REASONS[reason][0] if reason in REASONS else reason.replace("_", " ")


def _steadier_gain(setup: Setup) -> list[str]:
    return [
        "Set `filter.forecast_std` near the forecast's error. Too small a value ignores the "
        "observations, and too large a one copies their noise.",
        "Try another `filter.length`, or more `filter.samples`.",
        "Lower `filter.tune_step`, if the tuned values swing widely."
        if setup.tuned
        else 'Let the gain adapt, with `filter.tune = ["gain"]`.',
        "Observe more, or more often.",
    ]


def _more_spread(setup: Setup) -> list[str]:
    if setup.single:
        return [
            "Raise `filter.model_covariance`, and `filter.initial_covariance` for a poor start.",
            "If the model drifts, estimate its bias with `filter.bias`.",
            "Check that `observations.NAME.error_std` is not too small.",
        ]
    if not setup.cycling:
        return [
            "Raise `--inflation`, or give members that differ more.",
            "Check that the observations' errors are not too small; `--error-std` replaces them.",
        ]
    cap = " With `filter.cap_inflation = false` it can also add spread." if setup.capped else ""
    local = 'Localize, with `filter.method = "letkf"` and a `filter.radius`.'
    how = (
        ", from which the tuning starts"
        if "inflation" in setup.tuned
        else " by a few hundredths at a time"
    )
    return [
        f"Raise `filter.inflation`{how}.{cap}",
        "Shorten `filter.radius`." if setup.localized else local,
        "Raise `ensemble.members`.",
        "Check that `observations.NAME.error_std` is not too small.",
    ]
