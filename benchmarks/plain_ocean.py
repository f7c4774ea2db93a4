"""The ocean's step in plain NumPy: the same scheme, on all layers at once."""

import inspect

import numpy as np

from pdaf_models.ocean import ocean
from pdaf_models.ocean.basin import Basin
from pdaf_models.ocean.surface import sub_steps

# A cell and its neighbours, in arrays that have a ring of land round the basin.
C, E, W, N, S, NE = (
    (..., slice(1 + j, (j - 1) or None), slice(1 + i, (i - 1) or None))
    for j, i in ((0, 0), (0, 1), (0, -1), (1, 0), (-1, 0), (1, 1))
)


def ring(inner: np.ndarray, width: int = 1) -> np.ndarray:
    whole = np.zeros((*inner.shape[:-2], *np.add(inner.shape[-2:], 2 * width)))
    whole[..., width:-width, width:-width] = inner
    return whole


class PlainOcean:
    """It takes the settings of `ocean`."""

    def __init__(self, **settings) -> None:
        given = inspect.signature(ocean).bind(**settings)
        given.apply_defaults()
        asked = given.arguments.pop("dt")
        self.basin = basin = Basin(**given.arguments)
        self.dt, (self.dx, self.dy) = basin.time_step(asked), basin.spacing
        self.sea = sea = ring(basin.sea, 2)
        self.open_x, self.open_y = sea[C] * sea[E], sea[C] * sea[N]
        self.offshore = self.open_x * sea[N] * sea[NE] == 1
        self.f = np.pad(basin.coriolis()[1:], 1)[:, None]
        self.wind = np.pad(basin.wind(), 2)[:, None]
        self.stiffness = 9.81 * basin.depth * self.dt**2
        self.sub_steps = sub_steps(4 * self.stiffness * (self.dx**-2 + self.dy**-2))

    def advance(self, state: dict[str, np.ndarray], steps: int) -> dict[str, np.ndarray]:
        """From a New Year. Land comes back as 0."""
        h, u, v = (ring(np.nan_to_num(state[name]), 2) for name in "huv")
        for step in range(steps):
            u, v = self.momentum(h, u, v, self.basin.season(step * self.dt))
            east, north = (ring(flux.sum(0)) for flux in self.centred(h, u, v))
            kick = self.surface(9.81 * self.dt**2 * self.divergence(east, north))
            du, dv = (ring(part) for part in self.gradient(kick))
            u, v = u + du, v + dv
            depth = self.basin.depth
            h = self.thickness(h, u, v, east + depth * du, north + depth * dv)
        return {name: part[:, 2:-2, 2:-2] for name, part in zip("huv", (h, u, v), strict=True)}

    def gradient(self, a):
        return self.open_x * (a[E] - a[C]) / self.dx, self.open_y * (a[N] - a[C]) / self.dy

    def divergence(self, x, y):
        return (x[C] - x[W]) / self.dx + (y[C] - y[S]) / self.dy

    def curl(self, u, v):
        return (v[E] - v[C]) / self.dx - (u[N] - u[C]) / self.dy

    def centred(self, h, u, v):
        return 0.5 * (h[C] + h[E]) * u[C], 0.5 * (h[C] + h[N]) * v[C]

    def forces(self, h, u, v, above, season):
        basin = self.basin
        curl = ring(np.where(self.offshore, 1, 2 * (1 - basin.slip)) * self.curl(u, v))
        speed = 0.5 * (np.abs(u[C] + u[N]) + np.abs(v[C] + v[E]))
        peak = self.offshore * (4 * curl[C] - curl[E] - curl[W] - curl[N] - curl[S])
        shear = ring(basin.viscosity * curl[C] + min(self.dx, self.dy) / 24 * speed * peak)
        stirred = min(50, basin.depth)
        wind = season * self.wind / stirred * np.clip(stirred - above, 0, h) / (h + 1e-9)
        force_x = 0.5 * (wind[C] + wind[E]) - (shear[C] - shear[S]) / self.dy
        force_y = (shear[C] - shear[W]) / self.dx
        for force, speed, side in ((force_x, u, E), (force_y, v, N)):
            grip = 1e-4 * np.maximum(1 - np.minimum(h[C], h[side]) / 25, 0)
            force += grip * np.diff(speed[C], axis=0, append=0)
            force[-1] -= basin.bottom_drag * speed[-1][C]
        return force_x, force_y

    def momentum(self, h, u, v, season):
        basin, above = self.basin, np.cumsum(h, axis=0) - h
        lift = h.sum(0) - basin.depth - above
        potential = np.cumsum(basin.buoyancy[:, None, None] * lift, axis=0)[C]
        force_x, force_y = self.forces(h, u, v, above, season)
        corner = h[C] + h[E] + h[N] + h[NE] + 1e-9
        a, b = u, v
        for dt in (0.55 * self.dt, self.dt):
            spin = 0.5 * (self.f + self.curl(a, b)) / corner
            turn_x = ring(spin * ((h[C] + h[N]) * b[C] + (h[E] + h[NE]) * b[E]))
            turn_y = ring(spin * ((h[C] + h[E]) * a[C] + (h[N] + h[NE]) * a[N]))
            energy = 0.25 * (a[C] ** 2 + a[W] ** 2 + b[C] ** 2 + b[S] ** 2)
            head = potential + energy - basin.divergence_viscosity * self.divergence(a, b)
            slope_x, slope_y = self.gradient(ring(head))
            a = u + ring(dt * (self.open_x * (force_x + turn_x[C] + turn_x[S]) - slope_x))
            b = v + ring(dt * (self.open_y * (force_y - turn_y[C] - turn_y[W]) - slope_y))
        return a, b

    def surface(self, fall):
        nu, kappa, weights = self.sub_steps
        x, y, sea = *(2 * kappa * self.stiffness / d**2 for d in (self.dx, self.dy)), self.sea
        own = 2 * nu - x * (sea[E] + sea[W]) - y * (sea[N] + sea[S])
        now, then = np.zeros((2, *sea.shape))
        for weight in weights:
            around = x * (now[E] + now[W]) + y * (now[N] + now[S])
            then[C] = sea[C] * (around + own * now[C] - then[C] + weight * fall)
            now, then = then, now
        return now

    def thickness(self, h, u, v, east, north):
        out = self.divergence(*map(ring, self.centred(h, u, v)))
        ahead, water, fluxes = ring(np.maximum(h[C] - 0.55 * self.dt * out, 0)), h.sum(0), []
        for speed, transport, side in ((u[C], east[C], E), (v[C], north[C], N)):
            source = np.maximum(np.where(speed > 0, h[C], h[side]) - 1e-3, 0)
            flux = speed * np.minimum(0.5 * (ahead[C] + ahead[side]), 1.5 * source)
            rest = transport - flux.sum(0)
            slip = rest / (np.where(rest > 0, water[C], water[side]) + 1e-300)
            fluxes.append(ring(flux + slip * np.where(rest > 0, h[C], h[side])))
        return h - ring(self.dt * self.divergence(*fluxes))
