"""Synthetic curves in closed form, which owe nothing to the project's laws."""

import numpy as np

from umat.training import Curve

SQUEEZE = np.linspace(0.98, 0.4, 30)


def squeezed(P, modulus, name="synthetic"):
    """Compression of a rubber that stiffens a little."""
    stress = modulus * (SQUEEZE - SQUEEZE**-2) * (1 + 0.05 * (SQUEEZE**2 + 2 / SQUEEZE - 3))
    return Curve(name, 100 * (1 - SQUEEZE), SQUEEZE, stress, {"P": float(P)})


def batches(trend, errors, seed=0, scatter=0.01):
    """Two specimens of each mixture in `errors`, which gives its batch's error."""
    random = np.random.default_rng(seed)
    return [
        squeezed(P, trend(P) * np.exp(error + scatter * random.normal()), f"synthetic {P}{letter}")
        for P, error in errors.items()
        for letter in "ab"
    ]


def relaxing(time, stretch, arms):
    """A neo-Hookean spring of unit modulus, with Maxwell arms of (modulus, time) on its stress."""
    elastic = stretch - stretch**-2
    ends = time[:, None] - time, time[:, None] - np.r_[0, time[:-1]]
    rates, stress = np.diff(elastic, prepend=0) / np.diff(time, prepend=0), elastic.copy()
    for modulus, tau in arms:
        late, early = (np.exp(-since.clip(0) / tau) for since in ends)
        stress += modulus * tau * (late - early) @ rates
    return Curve("synthetic", time, stretch, stress)
