"""The model of the scaling benchmark. It is periodic both ways, so every tile has four sides."""

import numpy as np

from pdaf_py import Axis, Field, Grid, Model, Step


def torus(columns: int = 96, rows: int = 96, levels: int = 11) -> Model:
    """A layered field and a surface that diffuse, with one exchange of halos for each second."""

    def initial(step: Step) -> dict[str, np.ndarray]:
        return {"heat": step.noise("heat", levels), "height": step.noise("height")}

    def advance(state: dict[str, np.ndarray], step: Step) -> None:
        for _ in range(round(step.seconds)):
            for values in state.values():
                wide = step.tile.with_halo(values, 1)
                values += wide[..., 1:-1, :-2]
                values += wide[..., 1:-1, 2:]
                values += wide[..., :-2, 1:-1]
                values += wide[..., 2:, 1:-1]
                values /= 5

    x, y = (Axis(name, np.arange(n), "m", period=n) for name, n in (("x", columns), ("y", rows)))
    fields = [Field("heat", levels=Axis("depth", np.arange(levels), "m")), Field("height")]
    return Model(Grid(x, y), fields, advance, initial, tiled=True)
