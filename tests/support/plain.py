"""The filters as the textbooks write them, and random cases to give them."""

import numpy as np


def kalman(ensemble, predicted, observed, error_std):
    """The Kalman filter's mean, covariance and gain, for the ensemble's own covariances."""
    size = ensemble.shape[1]
    joint = np.cov(np.hstack([ensemble, predicted]).T)
    prior, cross = joint[:size, :size], joint[:size, size:]
    gain = cross @ np.linalg.inv(joint[size:, size:] + np.diag(error_std**2))
    mean = ensemble.mean(axis=0) + gain @ (observed - predicted.mean(axis=0))
    return mean, prior - gain @ cross.T, gain


def distances(point, others, geometry="plane", period=None):
    if geometry == "sphere":
        (lon, lat), (lons, lats) = np.radians(point), np.radians(others).T
        haversine = np.sin((lats - lat) / 2) ** 2
        haversine += np.cos(lat) * np.cos(lats) * np.sin((lons - lon) / 2) ** 2
        return 2 * 6371.0 * np.arcsin(np.sqrt(haversine.clip(0, 1)))
    gaps = np.abs(others - point)
    for axis, length in enumerate(period or ()):
        if length is not None:
            gaps[:, axis] = np.minimum(gaps[:, axis] % length, -gaps[:, axis] % length)
    return np.sqrt((gaps**2).sum(axis=1))


def weight(distance, taper, scale):
    if taper != "gaspari_cohn":
        return np.exp(-distance / scale) if taper == "exponential" else np.ones_like(distance)
    z = 2 * np.asarray(distance, dtype=np.longdouble) / scale
    inner = np.polyval([-3, 6, 7.5, -20, 0, 12], z) / 12
    outer = np.polyval([1, -6, 7.5, 20, -60, 48, -8], z) / (12 * np.maximum(z, 1))
    return np.where(z <= 1, inner, np.where(z < 2, outer.clip(0), 0)).astype(float)


def letkf(
    ensemble, predicted, observed, error_std, *, column_coords, obs_coords, inflation=1.0, **near
):
    """Hunt, Kostelich and Szunyogh (2007), with an SVD so that precise observations stay exact."""
    members, analysis = len(ensemble), np.empty_like(ensemble)
    seen = inflation * (predicted - predicted.mean(axis=0))
    for column, point in enumerate(column_coords):
        root = np.sqrt(tapered(point, obs_coords, **near))
        root /= error_std * np.sqrt(members - 1)
        padded = np.hstack([seen * root, np.zeros((members, members))])
        basis, singular, right = np.linalg.svd(padded, full_matrices=False)
        innovation = right[:, : len(root)] @ (root * (observed - predicted.mean(axis=0)))
        shift = basis @ (singular / (1 + singular**2) * innovation)
        transform = basis / np.sqrt(1 + singular**2) @ basis.T + shift
        mean = ensemble[:, column].mean(axis=0)
        analysis[:, column] = mean + transform @ (inflation * (ensemble[:, column] - mean))
    return analysis


def tapered(point, others, radius, taper="gaspari_cohn", taper_scale=None, **space):
    distance = distances(point, others, **space)
    return weight(distance, taper, taper_scale or radius) * (distance <= radius)


def widened(ensemble, inflation):
    return ensemble.mean(axis=0) + inflation * (ensemble - ensemble.mean(axis=0))


def eakf(
    ensemble, predicted, observed, error_std, *, column_coords, obs_coords, inflation=1.0, **near
):
    """Anderson (2003): adjust one observation's members, and regress that on all else."""
    analysis, seen = widened(ensemble, inflation), widened(predicted, inflation)
    for k, place in enumerate(obs_coords):
        mean, variance = seen[:, k].mean(), seen[:, k].var(ddof=1)
        after = 1 / (1 / variance + error_std[k] ** -2)
        anomaly, centre = (
            seen[:, k] - mean,
            after * (mean / variance + observed[k] / error_std[k] ** 2),
        )
        increment = centre + np.sqrt(after / variance) * anomaly - seen[:, k]
        for values, coords in ((analysis, column_coords), (seen[:, :, None], obs_coords)):
            slope = np.tensordot(anomaly, values - values.mean(axis=0), 1) / (anomaly @ anomaly)
            values += increment[:, None, None] * slope * tapered(place, coords, **near)[:, None]
    return analysis


def lnetf(
    ensemble, predicted, observed, error_std, *, column_coords, obs_coords, inflation=1.0, **near
):
    """Tödter and Ahrens (2015), with an eigendecomposition for each column."""
    analysis = widened(ensemble, inflation)
    misfits = ((widened(predicted, inflation) - observed) / error_std) ** 2
    for column, point in enumerate(column_coords):
        cost = misfits @ tapered(point, obs_coords, **near) / 2
        w = np.exp(cost.min() - cost) / np.exp(cost.min() - cost).sum()
        squares, basis = np.linalg.eigh(len(w) * (np.diag(w) - np.outer(w, w)))
        values, mean = analysis[:, column], analysis[:, column].mean(axis=0)
        values[:] = mean + (basis * np.sqrt(squares.clip(0)) @ basis.T + w) @ (values - mean)
    return analysis


def case(seed=0, members=8, columns=60, values=2, observations=40, sphere=False):
    """Arguments for `analyse` with a global method, and the further ones for a local one."""
    rng = np.random.default_rng(seed)

    def places(count):
        unit = rng.random((count, 2))
        if sphere:
            return np.column_stack([360 * unit[:, 0], np.degrees(np.arcsin(2 * unit[:, 1] - 1))])
        return 10 * unit

    arrays = {
        "ensemble": 3 + rng.standard_normal((members, columns, values)),
        "predicted": rng.standard_normal((members, observations)),
        "observed": rng.standard_normal(observations),
        "error_std": rng.uniform(0.3, 2, observations),
    }
    local = {"column_coords": places(columns), "obs_coords": places(observations)}
    return arrays, local | ({"geometry": "sphere", "radius": 5000.0} if sphere else {"radius": 3.0})
