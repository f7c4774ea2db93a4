"""The reactions of ions and of odd nitrogen, and their heat.

The rates are in m3/s, from Schunk and Nagy (2009) and Richards (2011). A step finds how often each
reaction happens, implicitly and in the order in which one feeds the next. Each species then changes
by those counts, so atoms are conserved. O+(2D), N2+ and N(2D) react as fast as they are made.
The rates of N2+, which only share it out, have their powers of temperature rounded to halves.
"""

import math

import numpy as np

from pdaf_models.ionosphere import gas
from pdaf_models.ionosphere import rows as r
from pdaf_models.ionosphere.constants import BOLTZMANN, CHARGE, DALTON
from pdaf_models.ionosphere.mesh import Levels
from pdaf_py import kernel, lanes

Vector = lanes.Vector

O2_PLUS_WITH_NO, O2_PLUS_WITH_N, N_WITH_NO = 4.5e-16, 1.0e-16, 3.4e-17
_METASTABLE = 0.55  # of new O+
_EXCITED_BY_NO_PLUS = 0.85  # of the N that its recombination makes
_EXCITED_BY_SPLITTING = 0.55  # of the N from N2
_NO_PHOTOLYSIS = 4.5e-6  # 1/s
_HOTTEST = 6000.0  # K, up to which the rates of O+ are known


@lanes.inline
def _logged(temperature: Vector) -> Vector:
    return lanes.log(temperature * (1 / 300))


@lanes.inline
def o_plus_with_n2(temperature: Vector) -> Vector:
    """Hierl and others (1997). The vibration of N2 is that of its temperature."""
    t = _logged(temperature)
    return lanes.exp(lanes.maximum(math.log(1.2e-18) - 0.45 * t, math.log(5.45e-20) + 2.12 * t))


@lanes.inline
def o_plus_with_o2(temperature: Vector) -> Vector:
    t = _logged(temperature)
    return lanes.exp(lanes.maximum(math.log(1.6e-17) - 0.52 * t, math.log(3.28e-18) + 0.92 * t))


@lanes.inline
def recombination(electron_temperature: Vector) -> tuple[Vector, Vector]:
    """Of O2+ and of NO+."""
    t = _logged(electron_temperature)
    return 1.95e-13 * lanes.exp(-0.7 * t), 4.0e-13 * lanes.exp(-0.85 * t)


@lanes.inline
def n_with_o2(temperature: Vector) -> Vector:
    return 1.5e-20 * temperature * lanes.exp(-3270.0 / temperature)


@kernel
def react(column: np.ndarray, place: np.ndarray, levels: Levels, dt: float) -> None:
    """Changes the densities, and adds to HEAT."""
    c, site = lanes.vectors(column), lanes.vectors(place)
    for k in range(1, levels.top + 1):
        ion_heat, excited = _ions(c, site, k, dt)
        heat = ion_heat + _neutrals(c, k, excited, dt)
        c[r.HEAT, k] += CHARGE / dt * heat
        gas.add_up(c, k)


@lanes.inline
def _ions(c: np.ndarray, site: np.ndarray, k: int, dt: float) -> tuple[Vector, Vector]:
    """Returns the heat in eV/m3, and the N(2D) made."""
    o, o2, n2, n, no = c[r.OXYGEN, k], c[r.O2, k], c[r.N2, k], c[r.N, k], c[r.NO, k]
    making, losing = dt * site[r.IONISATION_FACTOR], dt * site[r.LOSS_FACTOR]
    from_o, from_o2 = making * c[r.IONISED + r.OXYGEN, k], making * c[r.IONISED + r.O2, k]
    from_n2, electrons = making * c[r.IONISED + r.N2, k], c[r.ELECTRONS, k]
    ion, electron = c[r.ION_TEMPERATURE, k], c[r.ELECTRON_TEMPERATURE, k]
    cool_ions, cool_electrons = lanes.sqrt(300.0 / ion), lanes.sqrt(300.0 / electron)

    # O+(2D) gives its charge to N2, or is quenched by O or an electron.
    by_n2, by_o, by_e = 1.5e-16 * n2 / cool_ions, 1e-17 * o, 6e-14 * cool_electrons * electrons
    each = _METASTABLE * from_o / (by_n2 + by_o + by_e)
    passed_on = each * by_n2
    heat = 1.33 * passed_on + 3.31 * each * by_o

    # N2+ + O -> NO+ + N(2D), N2+ + O2 -> O2+ + N2, and N2+ + e -> N + N(2D).
    by_o, by_o2 = 1.33e-16 * cool_ions * o, 5.1e-17 * cool_ions * cool_ions * o2
    by_e = 2.2e-13 * cool_electrons * electrons
    each = (from_n2 + passed_on) / (by_o + by_o2 + by_e)
    n2p_o, n2p_o2, n2p_e = each * by_o, each * by_o2, each * by_e
    heat += 0.70 * n2p_o + 3.53 * n2p_o2 + 3.44 * n2p_e

    # O+ + N2 -> NO+ + N, and O+ + O2 -> O2+ + O. The ions' drift adds to the energy of a collision.
    drifting = 0.64 * ion + 0.36 * c[r.TEMPERATURE, k] + 3.4 * DALTON / BOLTZMANN * c[r.SLIP, k]
    drifting = lanes.minimum(drifting, _HOTTEST)
    by_n2, by_o2 = losing * o_plus_with_n2(drifting) * n2, losing * o_plus_with_o2(drifting) * o2
    o_plus = (c[r.O_PLUS, k] + from_o - passed_on) / (1.0 + by_n2 + by_o2)
    op_n2, op_o2 = o_plus * by_n2, o_plus * by_o2
    heat += 1.09 * op_n2 + 1.55 * op_o2

    # O2+ + NO -> NO+ + O2, O2+ + N -> NO+ + O, and both recombine. With one mean rate for that,
    # the new electron density is the root of a quadratic.
    o2_plus = c[r.O2_PLUS, k] + from_o2 + n2p_o2 + op_o2
    no_plus = c[r.NO_PLUS, k] + n2p_o + op_n2
    of_o2, of_no = recombination(electron)
    both = o2_plus + no_plus
    mean = dt * (of_o2 * o2_plus + of_no * no_plus) / both
    linear = 1.0 + mean * o_plus
    electrons = o_plus + 2.0 * both / (linear + lanes.sqrt(linear * linear + 4.0 * mean * both))
    by_no, by_n = dt * O2_PLUS_WITH_NO * no, dt * O2_PLUS_WITH_N * n
    by_e = dt * of_o2 * electrons
    o2_plus /= 1.0 + by_no + by_n + by_e
    o2p_no, o2p_n, o2p_e = o2_plus * by_no, o2_plus * by_n, o2_plus * by_e
    by_e = dt * of_no * electrons
    no_plus = (no_plus + o2p_no + o2p_n) / (1.0 + by_e)
    nop_e = no_plus * by_e
    excited = _EXCITED_BY_NO_PLUS * nop_e
    heat += 2.81 * o2p_no + 4.21 * o2p_n + 6.99 * o2p_e + 2.75 * nop_e - 2.38 * excited

    c[r.O_PLUS, k], c[r.O2_PLUS, k], c[r.NO_PLUS, k] = o_plus, o2_plus, no_plus
    c[r.ELECTRONS, k] = o_plus + o2_plus + no_plus
    c[r.OXYGEN, k] = o + (passed_on - from_o - n2p_o + op_o2 + o2p_n + 2.0 * o2p_e + nop_e)
    c[r.O2, k] = o2 + (o2p_no - from_o2 - n2p_o2 - op_o2)
    c[r.N2, k] = n2 + (n2p_o2 - from_n2 - passed_on - op_n2)
    c[r.N, k] = n + (n2p_e + op_n2 - o2p_n + nop_e - excited)
    c[r.NO, k] = no - o2p_no
    return heat, excited + n2p_o + n2p_e


@lanes.inline
def _neutrals(c: np.ndarray, k: int, excited: Vector, dt: float) -> Vector:
    """Returns the heat in eV/m3."""
    o, o2, temperature = c[r.OXYGEN, k], c[r.O2, k], c[r.TEMPERATURE, k]
    split_o2, split_n2 = dt * c[r.SPLIT_O2, k], dt * c[r.SPLIT_N2, k]
    fresh = 2 * _EXCITED_BY_SPLITTING * split_n2

    # N(2D) + O2 -> NO + O and N(2D) + NO -> N2 + O, unless O, an electron or its own light takes
    # it to the ground state. The rates are Herron's (1999).
    no, cold = c[r.NO, k], 1.0 / temperature
    by_o2, by_o = 9.7e-18 * lanes.exp(-185.0 * cold), 3.3e-18 * lanes.exp(-260.0 * cold) * o
    by_others = 6e-17 * no + 7e-16 * c[r.ELECTRONS, k] + 1.06e-5
    each = (excited + fresh) / (by_o2 * o2 + by_o + by_others)
    excited_o2, excited_no = _share(each * by_o2) * o2, _share(each * 6e-17) * no
    n = c[r.N, k] + (2.0 * split_n2 + excited - excited_o2 - excited_no)
    no += excited_o2 - excited_no
    heat = 3.76 * excited_o2 + 5.63 * excited_no + 2.38 * each * by_o

    # N + O2 -> NO + O, NO + light -> N + O, N + NO -> N2 + O, and O + O + M -> O2 + M.
    n_o2 = _meetings(dt * n_with_o2(temperature), n, o2 - excited_o2)
    split_no = dt * _NO_PHOTOLYSIS * c[r.SUNLIT, k] * no
    n, no = n + split_no - n_o2, no + n_o2 - split_no
    n_no = _meetings(lanes.splat(dt * N_WITH_NO), n, no)
    o_o = dt * 4.7e-45 * 300**2 * c[r.NUMBER, k] * o * o * cold * cold

    c[r.OXYGEN, k] = o + (2.0 * (split_o2 - o_o) + excited_o2 + n_o2 + split_no + n_no + excited_no)
    c[r.O2, k] = o2 + (o_o - split_o2 - excited_o2 - n_o2)
    c[r.N2, k] += n_no + excited_no - split_n2
    c[r.N, k], c[r.NO, k] = n - n_no, no - n_no
    return heat + 1.39 * n_o2 + 3.25 * n_no + 5.12 * o_o


@lanes.inline
def _share(lost: Vector) -> Vector:
    """Of a reactant, in a backward Euler step."""
    return lost / (1.0 + lost)


@lanes.inline
def _meetings(rate: Vector, a: Vector, b: Vector) -> Vector:
    """Of two reactants in a step. There are fewer than there is of either."""
    return rate * a * b / (1.0 + rate * (a + b))
