"""The rows of the arrays that the kernels share.

A tile's `state` is (STATE, levels, columns), with the logarithms of the number densities.

The kernels of vertical physics work on a block of columns, `c`, shaped (COLUMN, levels + 2, WIDTH).
It starts with the same rows, but with the densities themselves. Its level 0 is the lower boundary.
A value on a face, such as a vertical velocity, has the index of the cell above that face.

A tile's `site` is (SITE, columns), and has what does not vary with height.
"""

from itertools import count

_next = count().__next__

# Carried by the horizontal winds, so they need halos. The first five are held at the boundary.
OXYGEN, O2, N2, N, NO, O_PLUS = (_next() for _ in range(6))
TEMPERATURE, U, V = (_next() for _ in range(3))
ION_U, ION_V = _next(), _next()  # of O+; these and SLOPE last for one step
WIDE = _next()
SLOPE = WIDE  # of log O+ along the horizontal part of the field's direction, in 1/m
W = _next()  # of O; those of O2, N2 and N follow
_, _, _, O2_PLUS, NO_PLUS, ELECTRON_TEMPERATURE = (_next() for _ in range(6))
STATE = _next()

DENSITIES = OXYGEN, O2, N2, N, NO, O_PLUS, O2_PLUS, NO_PLUS
STORED = {
    "log_o": OXYGEN,
    "log_o2": O2,
    "log_n2": N2,
    "log_n": N,
    "log_no": NO,
    "w_o": W + OXYGEN,
    "w_o2": W + O2,
    "w_n2": W + N2,
    "w_n": W + N,
    "u": U,
    "v": V,
    "temperature": TEMPERATURE,
    "log_o_plus": O_PLUS,
    "log_o2_plus": O2_PLUS,
    "log_no_plus": NO_PLUS,
    "electron_temperature": ELECTRON_TEMPERATURE,
}

MASS = STATE  # the mass density of the neutrals
NUMBER, ELECTRONS, ION_TEMPERATURE, ION_W = (_next() for _ in range(4))
PEDERSEN, HALL = _next(), _next()  # the rates of ion drag on the neutrals, in 1/s
SLIP = _next()  # the squared speed of O+ through the neutrals
AMBIPOLAR = _next()  # the diffusivity of O+ along the field
HEAT, COOLING = _next(), _next()  # of the neutrals, in W/m3 and W/m3/K
IONISED = _next()  # O, in 1/m3/s; O2 and N2 follow
_, _, SPLIT_O2, SPLIT_N2, SUNLIT = (_next() for _ in range(5))
OVERHEAD = _next()  # the O that light has passed, in 1/m2; O2 and N2 follow
_, _, CAPACITY, UPWARD, DOWNWARD, SCRATCH = (_next() for _ in range(6))  # of `diffusion.solve`
COLUMN = _next()

_next = count().__next__

SIN_LAT, COS_LAT, COS_ZENITH = (_next() for _ in range(3))
FIELD, B_EAST, B_NORTH, B_UP = (_next() for _ in range(4))  # in T, and as a unit vector
DRIFT_EAST, DRIFT_NORTH, DRIFT_UP, DRIFT_VARIANCE = (_next() for _ in range(4))  # of E x B
AURORA = _next()  # W/m2
ION_INFLOW, HEAT_INFLOW = _next(), _next()  # through the top, in 1/m2/s and W/m2
IONISATION_FACTOR, LOSS_FACTOR = _next(), _next()  # 1, unless the model has errors
EXTRA_RISE = _next()  # m/s, upward across the field
BOUNDARY_TEMPERATURE = _next()
BOUNDARY = _next()  # the density of O; those of O2, N2, N and NO follow
SITE = BOUNDARY + NO + 1
