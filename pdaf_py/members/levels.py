"""Finding where the levels of a variable lie."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdaf_py.errors import InputError
from pdaf_py.members.contents import Catalogue, Variable
from pdaf_py.members.encoding import read_values
from pdaf_py.members.placing import Placing
from pdaf_py.members.roles import Role, role_of
from pdaf_py.members.slabs import Slab
from pdaf_py.members.terrain import FORMULAS, Term, Terrain
from pdaf_py.state.grid import Axis
from pdaf_py.units import conversion

# Of NEMO, ROMS, MPAS and MITgcm, all in metres, with the way that they count.
_USUAL = {
    **dict.fromkeys(("gdept_1d", "gdept_0", "nav_lev"), "down"),
    **dict.fromkeys(("zMid", "zgrid", "refZMid", "RC", "z_rho", "z_w"), "up"),
}
_SAMPLED_COLUMNS = 1000


@dataclass(frozen=True, eq=False)
class Levels:
    """With a `terrain`, the `axis` only counts the levels, and has the terrain's units."""

    axis: Axis
    terrain: Terrain | None
    origin: str
    sources: Sequence[Variable] = ()

    @property
    def told(self) -> str:
        measure = f"in {self.axis.units} {self.axis.positive}".strip() if self.axis.units else ""
        return " ".join(filter(None, [f"{len(self.axis)} levels", measure, self.origin]))

    def typical(self) -> Axis:
        """The axis; with a terrain, where each level lies in a middling column."""
        if self.terrain is None:
            return self.axis
        cells = int(np.prod(self.terrain.shape))
        for stride in (max(1, cells // _SAMPLED_COLUMNS), 1):
            found = self.terrain(np.arange(0, cells, stride))
            steps = np.diff(found)
            if len(whole := found[(steps > 0).all(axis=1) | (steps < 0).all(axis=1)]):
                return self._with(np.median(whole, axis=0), self.axis.units)
        raise InputError(
            f"its {self.told} neither rise nor fall in any column. Mend those variables, or name "
            "the right one with --coordinates."
        )

    def in_units(self, units: str) -> "Levels":
        """In those units, if it has some that convert to them."""
        change = conversion(self.axis.units, units) if self.axis.units and units else None
        if change is None:
            return self
        if self.terrain is None:
            return replace(self, axis=self._with(self.axis.values * change.scale, units))
        terrain = replace(self.terrain, factor=self.terrain.factor * change.scale)
        return replace(self, axis=self._with(self.axis.values, units), terrain=terrain)

    def _with(self, values: np.ndarray, units: str) -> Axis:
        return Axis(self.axis.name, values, units, positive=self.axis.positive)


def find_levels(placing: Placing, catalogue: Catalogue, name: str | None) -> Levels | None:
    """From the variable that the user has named, or else from the best that the files offer."""
    frame, level = placing.frame, placing.frame.level
    if level is None:
        return None
    if name is not None:
        other = catalogue.named(name, "--coordinates")
        if (found := _stored(placing, catalogue, other)) is None:
            raise InputError(
                f"--coordinates names {other}, which does not give the {level.size} levels of "
                f"{frame.variable}. Name a variable that does."
            )
        return found
    names = [level.name, *frame.variable.text("coordinates").split()]
    attached = [other for other in map(catalogue.get, names) if other is not None]
    attached = [other for other in attached if level.name in other.dimensions]
    lacking = ""
    for formula, terms in _recipes(placing, catalogue, attached):
        found, missing = _by_formula(placing, catalogue, formula, terms)
        if found is not None:
            return found.in_units(level.units)
        lacking = lacking or f" ({formula} lacks {missing}: name a file that has it with --grid)"
    measured = [v for v in attached if role_of(v.name, v) is Role.LEVEL and _is_measure(v)]
    if level.coordinate is None or lacking:
        measured += filter(None, map(catalogue.get, _USUAL))
    if found := next(filter(None, (_stored(placing, catalogue, v) for v in measured)), None):
        return found
    if level.coordinate and (found := _stored(placing, catalogue, level.coordinate)):
        return replace(found, origin=found.origin + lacking)
    return Levels(level.axis(), None, f"counted from 0{lacking}")


def _recipes(
    placing: Placing, catalogue: Catalogue, attached: list[Variable]
) -> Iterator[tuple[str, dict[str, str]]]:
    """Formulas that may give the levels, each with the variable of each term."""
    assert placing.frame.level is not None
    name = placing.frame.level.name
    for other in attached:
        terms = dict(re.findall(r"(\w+)\s*:\s*(\S+)", other.text("formula_terms")))
        formula = other.text("standard_name").replace("/general_", "_")  # as FVCOM has it
        if formula in FORMULAS and terms:
            yield formula, {term.lower(): own for term, own in terms.items()}
    if name in ("s_rho", "s_w"):  # ROMS and CROCO
        kind, end = catalogue.get("Vtransform"), name[2]
        second = kind is not None and kind.numeric and (np.rint(read_values(kind)) == 2).any()
        s = name if catalogue.get(name) else f"sc_{end}"
        curve = next(filter(catalogue.get, (f"Cs_{name[2:]}", f"Cs_{end}")), f"Cs_{end}")
        terms = {"s": s, "c": curve, "eta": "zeta", "depth": "h", "depth_c": "hc"}
        yield f"ocean_s_coordinate_g{1 + second}", terms
    elif name in ("siglay", "siglev"):  # FVCOM
        yield "ocean_sigma_coordinate", {"sigma": name, "eta": "zeta", "depth": "h"}
    elif name.startswith("bottom_top"):  # WRF
        yield "geopotential", {"base": "PHB", "rest": "PH"}


def _by_formula(
    placing: Placing, catalogue: Catalogue, name: str, variables: Mapping[str, str]
) -> tuple[Levels | None, str]:
    """The levels, or else the variables that are lacking."""
    formula, terms, missing = FORMULAS[name], {}, []
    for key, needed in formula.terms().items():
        other = catalogue.get(variables.get(key, ""))
        measure = formula.is_measure(key)
        if other and key == "a" and "ap" in formula.terms() and "p0" not in variables:
            key, measure = "ap", True  # some write a pressure under the name of the fraction
        if other and (term := _term(placing, other, formula.units if measure else "")):
            terms[key] = term
        elif needed or (key in variables and key not in ("eta", "rest")):
            missing.append(variables.get(key, key))
    if missing:
        return None, " and ".join(missing)
    sources = ", ".join(catalogue.told(term.slabs[0].variable) for term in terms.values())
    told = f"by {name} from {sources}"
    return _levels(placing, name, terms, formula.units, formula.positive, told), ""


def _stored(placing: Placing, catalogue: Catalogue, other: Variable) -> Levels | None:
    """From a variable that has the place of each level, or of each cell."""
    assert placing.frame.level is not None
    term = _term(placing, other, "")
    if term is None or term.slabs[0].shape[-1] < placing.frame.level.size:
        return None
    usual = other.name in _USUAL
    units = other.text("units") or "m" * usual
    positive = _direction(other, units) or (_USUAL[other.name] if usual else "")
    return _levels(placing, "stored", {"z": term}, units, positive, f"from {catalogue.told(other)}")


def _levels(
    placing: Placing, formula: str, terms: dict[str, Term], units: str, positive: str, origin: str
) -> Levels:
    level, shape = placing.frame.level, placing.frame.shape
    assert level is not None
    terrain = Terrain(formula, terms, level.size, shape, shape)
    flat = all(term.slabs[0].flat for term in terms.values())
    values = terrain(np.zeros(1, dtype=int))[0] if flat else np.arange(level.size)
    axis = Axis(level.name, values, units, positive=positive)
    sources = [term.slabs[0].variable for term in terms.values()]
    return Levels(axis, None if flat else terrain, origin, sources)


def _term(placing: Placing, other: Variable, units: str) -> Term | None:
    """A variable at the variable's cells or at the centres round them, converted to any `units`."""
    frame, between = placing.frame, placing.between
    assert frame.level is not None
    slab: Slab | None
    if between is not None and between.frame(frame).by_name(other):
        slab = between.frame(frame).lay(other)
    else:
        slab, between = frame.lay(other), None
    if slab is None or slab.shape[-1] - frame.level.size not in (0, 1, 1 - frame.level.size):
        return None
    if (change := conversion(other.text("units"), units)) is None:
        raise InputError(
            f"{other.name!r} places the levels of {frame.variable.name!r}, but its units "
            f"{other.text('units')!r} do not convert to {units}. Mend them."
        )
    return Term([replace(slab, encoding=slab.encoding.converted(*change))], between)


def _direction(other: Variable, units: str) -> str:
    if (stated := other.text("positive").lower()) in ("up", "down"):
        return stated
    words = f"{other.text('standard_name')} {other.name}".lower()
    if "depth" in words or (units and conversion(units, "Pa")):
        return "down"
    return "up" if re.search(r"height|\balt", words) else ""


def _is_measure(other: Variable) -> bool:
    units = other.text("units")
    return bool(units and (conversion(units, "m") or conversion(units, "Pa")))
