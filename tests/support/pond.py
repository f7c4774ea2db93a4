"""A linear pond with an island, small enough to be written down as dense matrices.

A vector holds the fields one after another, as a tangent takes them, and is 0 on land.
"""

import numpy as np

from pdaf_py import Axis, Driver, Field, Grid, Model

SEA = np.ones((3, 5), dtype=bool)
SEA[2, 2] = False
CELLS = SEA.size
STEPPED = 3 * CELLS  # two levels of `heat`, and `flow`; `total` follows
WET = np.tile(SEA.ravel(), 4)
SIZES = {"heat": 0.5, "flow": 0.2}
"""The usual size of each stepped field."""

DIAGNOSIS = np.kron([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 2, 0]], np.diag(SEA.ravel()))
"""From the stepped values to all."""

BALANCE = np.kron(np.eye(3), np.eye(5, k=1) - np.eye(5)) * SEA.reshape(-1, 1) / 4
"""From the upper `heat` to `flow`."""

FRAGILE = 1e5
"""A state that holds a larger value meets the model's `fault`."""

CALLS = []
"""The start, the state and the random numbers of each run that `advance` was given."""

DRAWN = []
"""Each state that `initial` made."""


def dynamics(spiral=False):
    """Far from normal. Its leading eigenvalues are 0.9, -0.3 and 0.1; with `spiral`, a pair."""
    rng, wet = np.random.default_rng(5), WET[:STEPPED]
    size = wet.sum()
    triangle = np.diag([0.9, -0.3, 0.1, *rng.uniform(-0.02, 0.02, size - 3)])
    triangle[:3] += np.triu(0.15 * rng.standard_normal((3, size)), 1)
    if spiral:
        triangle[:2, :2] = [[0.6, -0.7], [0.7, 0.6]]
    turn = np.linalg.qr(rng.standard_normal((size, size))).Q
    matrix = np.zeros((STEPPED, STEPPED))
    matrix[np.ix_(wet, wet)] = turn @ triangle @ turn.T
    return matrix


def pond(
    noise: float = 0.3,
    spiral: bool = False,
    batched: bool = False,
    tiled: bool = False,
    fault: str = "",
):
    """One forecast is one step, however long. `tiled` is only true of it on a single tile."""
    matrix = dynamics(spiral)
    sizes = np.repeat([SIZES["heat"], SIZES["heat"], SIZES["flow"]], CELLS)

    def fields_of(x):
        x = np.where(WET[:STEPPED], x, np.nan).reshape(*x.shape[:-1], 3, *SEA.shape)
        return {"heat": x[..., :2, :, :], "flow": x[..., 2, :, :]}

    def initial(step):
        x = 1 + sizes * step.draw("start", STEPPED)
        DRAWN.extend(np.atleast_2d(x))
        return fields_of(x)

    def advance(state, step):
        x = np.concatenate([state["heat"], state["flow"][..., None, :, :]], axis=-3)
        x = np.where(WET[:STEPPED], x.reshape(*x.shape[:-3], STEPPED), 0)
        kicks = step.draw("noise", STEPPED)
        CALLS.extend((step.start, *run) for run in zip(*np.atleast_2d(x, kicks), strict=True))
        broken = np.abs(x).max(axis=-1, keepdims=True) > FRAGILE
        if fault == "raise" and broken.any():
            raise ArithmeticError("the pond has boiled")
        x = (matrix * x[..., None, :]).sum(axis=-1) + noise * kicks
        x = x + np.asarray(step.driver("spring", step.seconds / 2))[..., None]
        return fields_of(np.where(broken, {"nan": np.nan, "huge": 1e200}.get(fault, x), x))

    def diagnose(state, step):
        return {"total": state["heat"][..., 0, :, :] + 2 * state["heat"][..., 1, :, :]}

    def balance(increment, step):
        upper = increment["heat"][..., 0, :, :]
        flat = upper.reshape(*upper.shape[:-2], 1, CELLS)
        return {"flow": (BALANCE * flat).sum(axis=-1).reshape(upper.shape)}

    return Model(
        Grid(Axis("x", 10.0 * np.arange(5), "km"), Axis("y", 14.0 * np.arange(3), "km")),
        [
            Field("heat", levels=Axis("depth", [0, 1], "m")),
            Field("flow", offset=(0.5, 0), balanced=True),
            Field("total", diagnosed=True),
        ],
        advance,
        initial,
        tiled=tiled,
        batched=batched,
        diagnose=diagnose,
        balance=balance,
        drivers=[Driver("spring", 0.0)],
        profiles={"upper": [{"heat": [1, 0], "total": 1}]},
        tangent=lambda state, step: DIAGNOSIS @ matrix if step.seconds else DIAGNOSIS,
    )
