"""Which cells of a variable are land, where the values themselves do not say."""

import re
from dataclasses import dataclass

import numpy as np

from pdaf_py.errors import InputError
from pdaf_py.members.contents import Catalogue, Variable
from pdaf_py.members.placing import Placing
from pdaf_py.members.slabs import Slab

NO_MASK = "none"

# The masks of ocean models, by the place in a cell. An atmosphere's land mask hides nothing.
_USUAL = {
    "t": "tmask mask_rho kmt wet hfacc maskc maxlevelcell mbathy bottom_level tmaskutil",
    "u": "umask mask_u kmu wet_u hfacw maskw umaskutil",
    "v": "vmask mask_v wet_v hfacs masks vmaskutil",
    "f": "fmask mask_psi wet_c fmaskutil",
}
_COUNTS = ("kmt", "kmu", "maxlevelcell", "mbathy", "bottom_level")
_ZERO = 1e-3  # a packed 0 is only nearly that


@dataclass(frozen=True)
class Mask:
    """It is 0 on land, unless it is `inverted`. One that `counts` has the number of wet levels."""

    slab: Slab
    levels: int
    counts: bool
    inverted: bool
    told: str

    def land(self, stored: np.ndarray) -> np.ndarray:
        """For the slab's numbers in a box; it broadcasts against (members, *box, levels)."""
        values = self.slab.encoding.decode(stored)
        if self.counts:
            return ~(np.arange(self.levels) + 0.5 < values)
        sea = np.abs(values) <= _ZERO if self.inverted else np.abs(values) > _ZERO
        return ~(sea if sea.shape[-1] == self.levels else sea.any(axis=-1, keepdims=True))


def find_mask(placing: Placing, catalogue: Catalogue, name: str | None) -> Mask | None:
    """The one that the user has named, or else the first usual one that fits."""
    frame = placing.frame
    if name == NO_MASK:
        return None
    slabs = map(
        frame.covering, [catalogue.named(name, "--mask")] if name else _usual(placing, catalogue)
    )
    if (slab := next(filter(None, slabs), None)) is None:
        if name:
            raise InputError(
                f"--mask names {catalogue.named(name, '--mask')}, which does not cover the cells "
                f"of {frame.variable}. Name a mask for each variable, as in --mask "
                f"{frame.variable.name}=NAME."
            )
        return None
    other, levels = slab.variable, frame.level.size if frame.level else 1
    told = catalogue.told(other)
    if levels > 1 and slab.shape[-1] not in (1, levels):
        told += f", but not the sea floor, since it has {slab.shape[-1]} levels"
    counts = other.name.lower() in _COUNTS and slab.shape[-1] == 1
    return Mask(slab, levels, counts, _marks_land(other), told)


def _usual(placing: Placing, catalogue: Catalogue) -> list[Variable]:
    """The centres' mask comes last for the sides: what is land there is land at them too."""
    others = [other for other in catalogue if other is not placing.frame.variable]
    names = f"{_USUAL[placing.letter]} {_USUAL['t']}".split()
    return [other for name in names for other in others if other.name.lower() == name] + [
        other
        for grid in catalogue.grids
        for other in grid.variables.values()
        if other.name.lower() == "mask" or other.text("standard_name") == "sea_binary_mask"
    ]


def _marks_land(mask: Variable) -> bool:
    """Whether 1 is land."""
    if meanings := mask.text("flag_meanings").lower().split():
        return len(meanings) == 2 and "land" in meanings[1]
    if standard_name := mask.text("standard_name"):
        return standard_name.startswith("land_")
    return bool(re.fullmatch(r"(?i)land(_?mask|_?frac)?|lsm", mask.name))
