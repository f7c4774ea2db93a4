"""The properties of the neutral mixture, from Banks and Kockarts (1973)."""

import numpy as np

from pdaf_models.ionosphere import rows as r
from pdaf_models.ionosphere.constants import MASSES, Calibration
from pdaf_models.ionosphere.mesh import Levels
from pdaf_py import lanes

Vector = lanes.Vector

# The binary diffusivity times the number density, over T^0.75, in SI units.
ATOM_DIFFUSION, MOLECULE_DIFFUSION = 1.12e19, 0.715e19


@lanes.inline
def add_up(c: np.ndarray, k: int) -> None:
    """NO is a trace, and adds to neither."""
    o, o2, n2, n = c[r.OXYGEN, k], c[r.O2, k], c[r.N2, k], c[r.N, k]
    c[r.NUMBER, k] = o + o2 + n2 + n
    c[r.MASS, k] = MASSES[0] * o + MASSES[1] * o2 + MASSES[2] * n2 + MASSES[3] * n


@lanes.inline
def heat_capacity(atoms: Vector, molecules: Vector) -> Vector:
    """At constant volume, over Boltzmann's constant."""
    return 1.5 * atoms + 2.5 * molecules


@lanes.inline
def three_quarters(temperature: Vector) -> Vector:
    root = lanes.sqrt(temperature)
    return root * lanes.sqrt(root)


@lanes.inline
def mixed(c: np.ndarray, k: int, of_atoms: float, of_molecules: float) -> Vector:
    """On a face, a conductivity or a viscosity that goes as T^0.69."""
    atoms = c[r.OXYGEN, k - 1] + c[r.OXYGEN, k] + c[r.N, k - 1] + c[r.N, k]
    share = atoms / (c[r.NUMBER, k - 1] + c[r.NUMBER, k])
    warmth = lanes.exp(0.69 * lanes.log(0.5 * (c[r.TEMPERATURE, k - 1] + c[r.TEMPERATURE, k])))
    return (of_molecules + (of_atoms - of_molecules) * share) * warmth


@lanes.inline
def eddy_diffusivity(levels: Levels, k: int, calibration: Calibration) -> float:
    return calibration.eddy_diffusion * levels.eddies[k]
