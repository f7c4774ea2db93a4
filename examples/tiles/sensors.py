import numpy as np


def light(dye):
    """The share of a lamp's light that passes through the dye."""
    return np.exp(-0.8 * dye)
