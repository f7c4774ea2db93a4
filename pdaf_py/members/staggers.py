"""Where in a cell a variable lies, by the habits of the models that write such files."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdaf_py.members.contents import Catalogue, Variable
from pdaf_py.members.dimensions import Dimension
from pdaf_py.members.slabs import Frame

# The letters are NEMO's: t for the centre, u and v for the sides, f for the corner.
_LETTERS = {"rho": "t", "w": "t", "psi": "f", "c": "f"}
_IN_NAMES = (
    r"g(?:lam|phi)([tuvf])",
    r"([tu])(?:long?|lat)",
    r"(?:\w*lon|\w*lat|xlong|mask|wet|[xy]|xi|eta)_(?:grid_)?(rho|psi|[tuvfwc])(?:_inner)?",
    r"depth([tuvw])",
    r"([tuvf])mask",
    r"km([tu])",
)
_VELOCITIES = {
    "u": r"u[nbo]?|ub?2?_\w+|uoce|uos|ssu(_m)?|[sv]ozo\w+|utau|tauuo|uvel\w*|sivelu",
    "v": r"v[nbo]?|vb?2?_\w+|voce|vos|ssv(_m)?|[sv]ome\w+|vtau|tauvo|vvel\w*|sivelv",
}
_ROMS = {"xi_u": 1, "xi_v": 0, "xi_psi": 1, "eta_u": 0, "eta_v": 1, "eta_psi": 1}


def letter_in(name: str) -> str:
    """The place in a cell that the name of a coordinate, mask or dimension tells, if any."""
    for pattern in _IN_NAMES:
        if match := re.fullmatch(pattern, name.lower()):
            return _LETTERS.get(match[1], match[1])
    return ""


def letter_of(variable: Variable, catalogue: Catalogue) -> str:
    """By its dimensions, its coordinates, its file (NEMO's grid_U) and last by its name."""
    for names in (variable.dimensions, variable.text("coordinates").split()):
        if letters := set(filter(None, map(letter_in, names))):
            sides = letters - {"t"}  # CROCO's u lies along eta_rho and xi_u
            return "f" if len(sides) > 1 else min(sides, default="t")
    about = f"{catalogue.member.title} {variable.path.name}"
    if match := re.search(r"grid[_-]?([TUVW])(?![a-zA-Z])|ocean ([TUVW]) grid", about):
        letter = (match[1] or match[2]).lower()
        return _LETTERS.get(letter, letter)
    name = variable.name.lower()
    return next((own for own, names in _VELOCITIES.items() if re.fullmatch(names, name)), "t")


@dataclass(frozen=True, eq=False)
class Sides:
    """Cells that lie between the `centres`: half a cell after them (1), before them (-1), or on
    them (0), along each axis.
    """

    shape: tuple[int, ...]
    centres: Sequence[Dimension]
    shifts: tuple[int, ...]

    @classmethod
    def of(cls, frame: Frame, catalogue: Catalogue) -> "Sides | None":
        """By the names that ROMS and WRF give to dimensions."""
        centres, shifts = [], []
        for own in frame.cells:
            name = own.name.removesuffix("_stag")
            shifts.append(-1 if name != own.name else _ROMS.get(name, 0))
            name = f"{name.split('_')[0]}_rho" if name in _ROMS else name
            size = catalogue.size(name)
            if size is None or not 0 <= (size - own.size) * (shifts[-1] or 1) <= abs(shifts[-1]):
                return None
            centres.append(Dimension(name, size))
        return cls(frame.shape, centres, tuple(shifts)) if any(shifts) else None

    def frame(self, own: Frame) -> Frame:
        return replace(own, cells=self.centres)

    def around(self, columns: np.ndarray) -> np.ndarray:
        """(columns, 2 or 4) flat indices of the centres next to some of these cells."""
        found = np.zeros((len(columns), 1), dtype=int)
        where = np.unravel_index(columns, self.shape)
        for along, centre, shift in zip(where, self.centres, self.shifts, strict=True):
            pair = (along[:, None] + sorted({0, shift})).clip(0, centre.size - 1)
            found = np.hstack([found * centre.size + side[:, None] for side in pair.T])
        return found

    def means(self, points: np.ndarray) -> np.ndarray:
        """The (*cells, 3) Cartesian places of these cells, from those of the centres."""
        for axis, (size, shift) in enumerate(zip(self.shape, self.shifts, strict=True)):
            if shift:
                widths = [(int(own == axis),) * 2 for own in range(points.ndim)]
                wider = np.pad(points, widths, "reflect", reflect_type="odd")
                before = np.arange(size) + (shift > 0)
                points = (wider.take(before, axis) + wider.take(before + 1, axis)) / 2
        return points


@dataclass(frozen=True, eq=False)
class Faces:
    """Triangles, (count, 3), whose corners lie along the dimension `nodes`."""

    triangles: np.ndarray
    nodes: Dimension

    def frame(self, own: Frame) -> Frame:
        return replace(own, cells=[self.nodes])

    def around(self, columns: np.ndarray) -> np.ndarray:
        return self.triangles[columns]

    def means(self, points: np.ndarray) -> np.ndarray:
        return points[self.triangles].mean(axis=1)
