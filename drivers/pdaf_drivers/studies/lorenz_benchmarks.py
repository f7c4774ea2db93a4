"""The scores by which ensemble filters are usually checked.

The set-ups are those of Sakov and Oke (2008) for Lorenz-96, and of Sakov, Oliver and Bertino (2012)
for Lorenz-63. The scores are those that DAPPER 1.8 records for them.
"""

import functools
import statistics
from typing import Any

from pdaf_drivers.studies.claims import Case, Claim

_TOLERANCE = 0.10
_DIVERGED = 2.0  # times the published score

# As published, runs start close to the truth for Lorenz-96, and with variance 2 for Lorenz-63.
_INITIAL_VARIANCE = {"lorenz96": 0.001, "lorenz63": 2.0}
_CYCLES = {"lorenz96": (5000, 1500), "lorenz63": (3000, 1500)}  # in full, and quick
_SEEDS = (5, 2)

_ROWS = (  # experiment, method, members, inflation, rotation, score
    ("lorenz96", "etkf", 24, 1.013, True, 0.18),
    ("lorenz96", "enkf", 40, 1.06, False, 0.22),
    ("lorenz96", "denkf", 40, 1.01, False, 0.18),
    ("lorenz96", "letkf", 7, 1.04, True, 0.22),
    ("lorenz63", "etkf", 10, 1.02, True, 0.60),
    ("lorenz63", "enkf", 100, 1.01, False, 0.56),
)


def lorenz_benchmarks(quick: bool) -> list[Claim]:
    """The published analysis errors of four filters on Lorenz-96 and Lorenz-63."""
    claims = []
    for experiment, method, members, inflation, rotate, score in _ROWS:
        changes = (
            f"filter.method={method}",
            f"filter.inflation={inflation}",
            f"filter.rotate={str(rotate).lower()}",
            f"ensemble.members={members}",
            f"model.initial_spread={_INITIAL_VARIANCE[experiment] ** 0.5}",
            f"cycles={_CYCLES[experiment][quick]}",
            "output.fields=[]",
        )
        claims.append(
            Claim(
                f"{experiment}, {method}, {members} members, inflation {inflation}"
                f"{', rotation' if rotate else ''}: analysis RMSE",
                score,
                [Case(experiment, (*changes, f"seed={seed}")) for seed in range(_SEEDS[quick])],
                functools.partial(_judge, score),
            )
        )
    return claims


def _judge(published: float, summaries: list[dict[str, Any]]) -> dict[str, Any]:
    scores = [summary["rmse"]["x"]["analysis"] for summary in summaries]
    measured = statistics.fmean(scores)
    holds = abs(measured / published - 1) <= _TOLERANCE
    verdict = {"measured": measured, "holds": holds, "by_seed": scores}
    if not holds:
        lost = sum(score > _DIVERGED * published for score in scores)
        verdict["diagnosis"] = (
            f"The filter lost the truth with {lost} of {len(scores)} seeds"
            if lost
            else f"No run lost the truth; the seeds give {min(scores):.3f} to {max(scores):.3f}"
        ) + f", and the median is {statistics.median(scores):.3f}."
    return verdict
