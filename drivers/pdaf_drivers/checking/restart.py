"""Whether one forecast equals two halves, between which the state is packed and unpacked.

A sound model need not: its steps may not divide the time, or it may choose them itself. So a
difference is a fault only once those causes have been ruled out.
"""

from time import monotonic
from typing import NamedTuple

import numpy as np

from pdaf_drivers.checking.bench import Bench, Finding, Gap, seconds

_OTHER_LENGTHS = (2, 3, 0.9, 0.8, 0.7, 0.6, 1.1, 1.3, 4, 8, 16)  # for some, the steps add up
_SEARCH_SECONDS = 20
_SMALL, _TINY = 0.05, 1e-4  # of the change in a forecast


class _Halves(NamedTuple):
    gap: Gap | None
    moves: bool  # whether each half changes the state
    timed: bool = False  # whether the second half depends on when it starts
    frozen: bool = False  # whether the whole is two halves that both begin at the start

    @property
    def agree(self) -> bool:
        return self.moves and (self.gap is None or self.gap.rounding or self.frozen)


def restart(bench: Bench, first: np.ndarray, span: np.timedelta64, asked: bool) -> Finding:
    """`asked` says that the experiment's own forecasts last `span`."""
    if (found := _halves(bench, first, span)) is None:
        span, asked = span // 2, False
        found = _halves(bench, first, span)
    if found is None:
        return Finding("not tried", "the model fails in a shorter and in a longer forecast.")
    cut = f"One forecast of {seconds(2 * span)} and two of {seconds(span)}"
    if (gap := found.gap) is None or gap.rounding:
        return Finding("ok", f"{cut} {'agree to rounding' if gap else 'give the same bits'}.")
    told = f"{cut} differ {gap}, which is {100 * gap.share:.3g} % of the change."
    if not found.moves:
        return Finding(
            "note",
            f"{told} The model does the same for both lengths. If it ignores `step.seconds`, keep "
            "all forecasts equally long, and use no `snapshots`.",
        )
    if found.frozen:
        return Finding(
            "note",
            f"{told} The model holds its forcing at `step.start` through a call, so its results "
            "depend on `interval`.",
        )
    # A model with a fixed time step does nothing in a very short time, or refuses it.
    brief = _halves(bench, first, span // 1000) if span // 1000 else None
    flexible = brief is not None and brief.moves
    unsettled = Finding(
        "note",
        f"{told} That is harmless if the model fits its steps or its forcing to each call. If its "
        "scheme uses an earlier time level, make that a field.",
    )
    if (flexible and bench.large) or gap.share < (_SMALL if flexible or found.timed else _TINY):
        return unsettled
    deadline = monotonic() + _SEARCH_SECONDS
    for factor in _OTHER_LENGTHS:
        if bench.domain.comm.reduce(int(monotonic() > deadline)):
            return unsettled
        if (other := _halves(bench, first, span * factor)) is not None and other.agree:
            if not asked:
                return restart(bench, first, span * factor, asked)
            return Finding(
                "note",
                f"{told} For {seconds(span * factor)} they agree, so the model's time step does "
                f"not divide {seconds(span)}. Make `interval` a multiple of it. Or else a forcing "
                "of that period counts its time from the call, and must count from `step.start`.",
            )
    if brief is not None and flexible and (brief.gap is None or brief.gap.share < _SMALL):
        return Finding(
            "note",
            f"{told} For short times they agree. Either the model's steps are coarse, or it counts "
            "its time from the call, and not from `step.start`.",
        )
    return Finding(
        "FAULT",
        f"{told} Something starts anew in each call, or acts once in each. Make a field of all "
        "that one step hands to the next, such as a velocity or an earlier time level; count time "
        "from `step.start`; and keep all that changes the state within the time loop.",
    )


def _halves(bench: Bench, first: np.ndarray, span: np.timedelta64) -> _Halves | None:
    """None if the model refuses these times."""
    middle = bench.tried(first, span)
    whole = None if middle is None else bench.tried(first, 2 * span)
    if middle is None or whole is None or (halves := bench.tried(middle, span, span)) is None:
        return None
    moves = bool(bench.gap(middle, first) and bench.gap(whole, middle))
    gap = bench.gap(halves, whole, first)
    if gap is None or gap.rounding or not moves or (early := bench.tried(middle, span)) is None:
        return _Halves(gap, moves)
    left = bench.gap(early, whole, first)
    return _Halves(gap, moves, bool(bench.gap(early, halves)), left is None or left.rounding)
