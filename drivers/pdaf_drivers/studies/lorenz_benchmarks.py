"""The scores by which ensemble filters are usually checked.

The set-ups are those of Sakov and Oke (2008) for Lorenz-96, and of Sakov, Oliver and Bertino (2012)
for Lorenz-63. The scores are those that DAPPER 1.8 records for them.

A score describes a filter that keeps track of the truth. The ETKF's set-up on Lorenz-96 is so near
to divergence that some runs lose it, so those are counted and told apart from the score.
"""

import statistics

from pdaf_drivers.studies.claims import Case, Claim, Runner

_Setting = tuple[str, tuple[str, ...]]  # in words, and as changes

_TOLERANCE = 0.10
_DIVERGED = 2.0  # times the published score

# As published, runs start close to the truth for Lorenz-96, and with variance 2 for Lorenz-63.
_INITIAL_VARIANCE = {"lorenz96": 0.001, "lorenz63": 2.0}
_CYCLES = {"lorenz96": (2500, 800), "lorenz63": (2500, 1500)}  # in full, and quick
_SEEDS = 10

# A climate that the truth goes on from, and so has no part in.
_CLIMATE = (
    "spin_up={length = 10, climatology = 1000, every = 0.5}",
    "ensemble.members=2000",
)


def _ensemble(method: str, members: int, inflation: float, rotate: bool, *more: str) -> _Setting:
    changes = (
        f"filter.method={method}",
        f"filter.inflation={inflation}",
        f"filter.rotate={str(rotate).lower()}",
        f"ensemble.members={members}",
        *more,
    )
    return f"{method}, {members} members, inflation {inflation}{', rotation' * rotate}", changes


def _variational(scale: float) -> _Setting:
    table = f"filter={{method = '3dvar', climate_scale = {scale}}}"
    return f"3dvar, {scale} times the climate's covariance", (table, *_CLIMATE)


# The experiment, its setting, the score, and the seeds of the quick version. Those go by how much
# the runs differ: by 1 % for 3D-Var, and by over 10 % for the ETKF on Lorenz-63.
_ROWS = (
    ("lorenz96", _ensemble("etkf", 24, 1.013, True), 0.18, 3),
    ("lorenz96", _ensemble("enkf", 40, 1.06, False), 0.22, 3),
    ("lorenz96", _ensemble("denkf", 40, 1.01, False), 0.18, 3),
    ("lorenz96", _ensemble("letkf", 7, 1.04, True), 0.22, 3),
    ("lorenz96", _ensemble("eakf", 7, 1.07, True, "filter.radius=21.84"), 0.23, 3),
    ("lorenz96", _variational(0.02), 0.41, 1),
    ("lorenz63", _ensemble("etkf", 10, 1.02, True), 0.60, 10),
    ("lorenz63", _ensemble("enkf", 100, 1.01, False), 0.56, 2),
    ("lorenz63", _variational(0.1), 1.04, 1),
)


def lorenz_benchmarks(quick: bool, run: Runner) -> list[Claim]:
    """The published analysis errors of five filters and 3D-Var on Lorenz-96 and Lorenz-63."""
    published, cases = dict[str, float](), dict[tuple[str, int], Case]()
    for experiment, (words, own), score, few in _ROWS:
        changes = (
            *own,
            f"model.initial_spread={_INITIAL_VARIANCE[experiment] ** 0.5}",
            f"cycles={_CYCLES[experiment][quick]}",
            "output.fields=[]",
        )
        seeds = few if quick else _SEEDS
        name = f"{experiment}, {words}: analysis RMSE"
        published[name] = score
        cases |= {(name, i): Case(experiment, (*changes, f"seed={i}")) for i in range(seeds)}
    scores: dict[str, list[float]] = {name: [] for name in published}
    for (name, _), summary in run(cases).items():
        scores[name].append(summary["rmse"]["x"]["analysis"])
    return [judge(name, score, scores[name]) for name, score in published.items()]


def judge(claim: str, published: float, scores: list[float]) -> Claim:
    kept = [score for score in scores if score <= _DIVERGED * published]
    lost, diagnosis = len(scores) - len(kept), ""
    measured = statistics.fmean(kept if len(kept) > lost else scores)
    holds = abs(measured / published - 1) <= _TOLERANCE and len(kept) > lost
    if lost:
        diagnosis = (
            f"The filter lost the truth with {lost} of {len(scores)} seeds. The mean of all is "
            f"{statistics.fmean(scores):.3f}"
        ) + ("; the measured score is that of the others." if len(kept) > lost else ".")
    elif not holds:
        diagnosis = f"No run lost the truth; the seeds give {min(scores):.3f} to {max(scores):.3f}."
    details = {"by_seed": scores, "lost": lost}
    return Claim(claim, published, measured, holds, diagnosis=diagnosis, details=details)
