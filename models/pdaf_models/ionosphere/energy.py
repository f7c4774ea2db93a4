"""The temperatures of the neutrals and of the electrons."""

import numpy as np

from pdaf_models.ionosphere import gas
from pdaf_models.ionosphere import rows as r
from pdaf_models.ionosphere.constants import BOLTZMANN, CHARGE, Calibration
from pdaf_models.ionosphere.diffusion import on_face, solve
from pdaf_models.ionosphere.mesh import Levels
from pdaf_models.ionosphere.plasma import COULOMB
from pdaf_py import kernel, lanes

Vector = lanes.Vector

_CO2 = 2.2e-4  # of N2, at the lower boundary
_HOTTEST_ELECTRONS = 8000.0


@kernel
def radiate(column: np.ndarray, levels: Levels, calibration: Calibration) -> None:
    """What O excites in NO and CO2, and O's own line, are all lost to space."""
    c = lanes.vectors(column)
    for k in range(1, levels.top + 1):
        o, cold = c[r.OXYGEN, k], 1.0 / c[r.TEMPERATURE, k]
        # 5.3 um (Kockarts 1980), with the quenching rate of Hwang and others (2003).
        quenched = 4.2e-17 * o
        no = 2714 * c[r.NO, k] * lanes.exp(-2714.0 * cold) * 13.3 * quenched / (13.3 + quenched)
        # 15 um. CO2 is heavier than N2, and thins out faster.
        co2 = _CO2 * c[r.N2, k] * lanes.sqrt(c[r.N2, k] / c[r.N2, 0])
        quenched = calibration.co2_quenching * o
        co2 *= 2 * 960 * lanes.exp(-960.0 * cold) * 1.3 * quenched / (1.3 + quenched)
        # 63 um (Bates 1951). The lowest layers take much of it back.
        first, second = lanes.exp(-228.0 * cold), lanes.exp(-326.0 * cold)
        escapes = 0.5 * min(1.0, max(0.0, levels.height[k] - 95e3) / 40e3)
        fine = escapes * 1.67e-25 * o * first / (1.0 + 0.6 * first + 0.2 * second)
        c[r.COOLING, k] = (BOLTZMANN * (no + co2) + fine) * cold


@kernel
def conduct(column: np.ndarray, levels: Levels, calibration: Calibration, dt: float) -> None:
    """HEAT, COOLING, viscous heat and conduction. The gas expands only when it next moves."""
    c = lanes.vectors(column)
    for k in range(1, levels.top + 1):
        across = 1 / levels.spacing[k]
        molecular = gas.mixed(c, k, 7.59e-4, 5.6e-4)
        eddy = gas.eddy_diffusivity(levels, k, calibration) + _overturning(c, k, levels)
        c[r.UPWARD, k] = across * (molecular + 3.5 * BOLTZMANN * eddy * on_face(c, r.NUMBER, k))
        # Eddies mix the potential temperature, and so carry heat down even where T is uniform.
        adiabatic = eddy * levels.face_gravity[k] * on_face(c, r.MASS, k) / c[r.TEMPERATURE, k]
        c[r.DOWNWARD, k] = c[r.UPWARD, k] + adiabatic
        east, north = c[r.U, k] - c[r.U, k - 1], c[r.V, k] - c[r.V, k - 1]
        # The viscosity is nearly a fixed share of the conductivity. Each cell gets half the heat.
        shear = 0.5 * 5.7e-4 * across * across * molecular * (east * east + north * north)
        c[r.HEAT, k] += shear
        c[r.HEAT, k - 1] += shear
    for k in range(1, levels.top + 1):
        atoms, molecules = c[r.OXYGEN, k] + c[r.N, k], c[r.O2, k] + c[r.N2, k]
        c[r.CAPACITY, k] = BOLTZMANN * gas.heat_capacity(atoms, molecules)
        c[r.TEMPERATURE, k] = c[r.CAPACITY, k] * c[r.TEMPERATURE, k] + dt * c[r.HEAT, k]
        c[r.CAPACITY, k] += dt * c[r.COOLING, k]
    solve(column, r.TEMPERATURE, levels, dt)


@lanes.inline
def _overturning(c: np.ndarray, k: int, levels: Levels) -> Vector:
    """The diffusivity of convection, where T falls with height faster than on an adiabat."""
    gravity, spacing = levels.face_gravity[k], levels.spacing[k]
    adiabat = gravity / (3.5 * BOLTZMANN) * on_face(c, r.MASS, k) / on_face(c, r.NUMBER, k)
    excess = (c[r.TEMPERATURE, k - 1] - c[r.TEMPERATURE, k]) * (1 / spacing) - adiabat
    growth = lanes.sqrt(gravity * lanes.maximum(excess, 0.0) / on_face(c, r.TEMPERATURE, k))
    return spacing * spacing * growth


@lanes.inline
def _potential(temperature: Vector) -> Vector:
    return temperature * temperature * temperature * lanes.sqrt(temperature)


@lanes.inline
def _photoelectron_heat(c: np.ndarray, k: int) -> Vector:
    """In W/m3, by the efficiency of Swartz and Nisbet (1972)."""
    x = lanes.log(c[r.ELECTRONS, k] / (c[r.O2, k] + c[r.N2, k] + 0.1 * c[r.OXYGEN, k]))
    x = lanes.minimum(lanes.maximum(x, -16.0), -5.6)  # the fit falls again past there
    fit = 12.75 + x * (6.941 + x * (1.166 + x * (0.08034 + x * 0.001996)))
    pairs = c[r.IONISED, k] + c[r.IONISED + 1, k] + c[r.IONISED + 2, k]
    return CHARGE * lanes.exp(-fit) * pairs


@lanes.inline
def _losses(c: np.ndarray, k: int) -> tuple[Vector, Vector]:
    """An electron's W/K to the vibration of N2, and to all else neutral (Rees and Roble 1975)."""
    electron, neutral = c[r.ELECTRON_TEMPERATURE, k], c[r.TEMPERATURE, k]
    root, cold = lanes.sqrt(electron), 1.0 / electron
    with_n2 = 1.77e-19 * electron + 2.9e-14 * root * cold
    with_o = 7.9e-19 * (1.0 + 5.7e-4 * electron) * root
    with_o += 3.4e-12 * (1.0 - 7e-5 * electron) * (150.0 * cold + 0.4) / neutral
    rest = with_n2 * c[r.N2, k] + with_o * c[r.OXYGEN, k] + 6.9e-14 * root * cold * c[r.O2, k]
    excited = lanes.maximum(5.71e-8 * lanes.exp(-3352.6 * cold), 2e-7 * lanes.exp(-4605.2 * cold))
    excited = lanes.maximum(excited, 2.53e-6 * root * lanes.exp(-17620.0 * cold))
    per_kelvin = 3200.0 / (electron * neutral + 1600.0 * abs(electron - neutral))
    return 1e-6 * CHARGE * 1.3e-4 * excited * per_kelvin * c[r.N2, k], 1e-6 * CHARGE * rest


@kernel
def warm_electrons(column: np.ndarray, place: np.ndarray, levels: Levels, dt: float) -> None:
    """Photoelectrons, collisions, and conduction along the field.

    The conductivity goes as Te^2.5, so the step is one of Newton's, for Te^3.5.
    """
    c, site, top = lanes.vectors(column), lanes.vectors(place), levels.top
    te = r.ELECTRON_TEMPERATURE
    steep = 2 / 7 * 7.7e7 * CHARGE * site[r.B_UP] * site[r.B_UP]
    c[r.UPWARD, 1] = c[r.DOWNWARD, 1] = lanes.splat(0.0)
    for k in range(2, top + 1):
        electrons, mean = on_face(c, r.ELECTRONS, k), on_face(c, te, k)
        hindered = electrons + 1.3e-11 * mean * mean * on_face(c, r.NUMBER, k)
        c[r.UPWARD, k] = c[r.DOWNWARD, k] = steep * electrons / (levels.spacing[k] * hindered)
    for k in range(1, top + 1):
        old, electrons = c[te, k], c[r.ELECTRONS, k]
        vibration, rest = _losses(c, k)
        ions = c[r.O_PLUS, k] + 0.5 * (c[r.O2_PLUS, k] + c[r.NO_PLUS, k])
        coulomb = COULOMB * ions / (old * lanes.sqrt(old))
        lost = (vibration + rest) * (old - c[r.TEMPERATURE, k])
        lost += coulomb * (old - c[r.ION_TEMPERATURE, k])
        gain = _photoelectron_heat(c, k) - electrons * lost
        if k == top:
            gain += site[r.HEAT_INFLOW] * (1 / levels.thickness[k])
        # The loss to vibration rises about four times as steeply as its rate says.
        stiffness = electrons * (1.5 * BOLTZMANN + dt * (4.0 * vibration + rest + coulomb))
        c[r.CAPACITY, k] = stiffness * old / (3.5 * _potential(old))
        c[te, k] = stiffness * old * (1 / 3.5) + dt * gain
    solve(column, te, levels, dt)
    for k in range(1, top + 1):
        potential = lanes.maximum(c[te, k], _potential(c[r.TEMPERATURE, k]))
        c[te, k] = lanes.minimum(lanes.exp(lanes.log(potential) * (2 / 7)), _HOTTEST_ELECTRONS)
