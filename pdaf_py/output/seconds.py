"""Where a run's time went, over all its attempts."""

from collections.abc import Mapping

from pdaf_py.parallel.comm import Comm

_PHASES = ("forecast", "analysis", "communication", "io")


def mean_seconds(comm: Comm) -> dict[str, float]:
    """The total and that of each phase, as means over the ranks. Collective."""
    spent = comm.ledger.seconds
    phases = (*_PHASES, "spin_up") if "spin_up" in spent else _PHASES
    own = [comm.ledger.total(), *(spent.get(phase, 0.0) for phase in phases)]
    microseconds = comm.reduce([round(seconds * 1e6) for seconds in own]) // comm.size
    return dict(zip(("total", *phases), (microseconds / 1e6).tolist(), strict=True))


def add_earlier(seconds: Mapping[str, float], comm: Comm) -> None:
    """Count the `mean_seconds` of earlier attempts as spent."""
    phases = dict(seconds)
    phases["start-up"] = phases.pop("total", 0.0) - sum(phases.values())
    for phase, earlier in phases.items():
        comm.ledger.seconds[phase] = comm.ledger.seconds.get(phase, 0.0) + earlier
