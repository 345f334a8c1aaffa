"""A material against a study's small-strain moduli, and their part in a fit to its curves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from umat.arrays import Array
from umat.laws.base import shear_modulus
from umat.laws.shifts import TEMPERATURE
from umat.materials.material import Material
from umat.materials.moduli import STRAINS, relaxation_times, shear_moduli

from ..data.moduli import Moduli, response
from .pointwise import Pointwise, log_pace, log_rate
from .weights import filled, positions

MOST_ROWS = 80  # of a series, in a fit to curves
EVIDENCE = 8  # independent numbers in a series, as in a curve
FLOOR = 0.02  # Tests of different kinds agree no more closely, so a smaller error is no better.


def predicted(material: Material, series: Moduli) -> Array:
    """The material's modulus in each row of a series."""
    return _parts(material, series)[0].sum(axis=0)


def _parts(material: Material, series: Moduli) -> tuple[Array, Array]:
    """Each network's part of the modulus, and each branch's derivative of that by its log time."""
    Z, ones = material.named(series.Z), np.ones(len(series.time))
    moduli = 3 * np.array([G * ones for G in shear_moduli(material, Z)])
    times = np.reshape(
        [t * ones for t in relaxation_times(material, Z, STRAINS[0])], (-1, len(ones))
    )
    shares, slopes = response(series.kind, series.time / times)
    return moduli * np.r_[[ones * (series.kind != "loss")], shares], -moduli[1:] * slopes


class SmallStrain:
    """Errors in the logarithm of each modulus. As for the curves, the noise level is unknown."""

    def __init__(self, blueprint: Material, series: Sequence[Moduli]) -> None:
        self._blueprint, self._series = blueprint, [each.thinned(MOST_ROWS) for each in series]

    def misfit(self, weights: Array) -> float:
        if not self._series:
            return 0.0
        material = self._blueprint.with_laws(lambda law: filled(law, weights))
        errors = [_error(np.log(predicted(material, s) / s.values)) for s in self._series]
        return EVIDENCE * len(errors) * float(np.log(np.mean(errors)))

    def linearised(self, weights: Array) -> tuple[Array, Array]:
        """Residuals whose half sum of squares touches the misfit, and their Jacobian."""
        if not self._series:
            return np.zeros(0), np.zeros((0, len(weights)))
        material = self._blueprint.with_laws(lambda law: filled(law, weights))
        by_moduli, by_times = self._log_slopes(weights)
        residuals, jacobians = [], []
        for n, series in enumerate(self._series):
            parts, slopes = _parts(material, series)
            total = parts.sum(axis=0)
            residuals.append(np.log(total / series.values))
            jacobians.append(
                (parts / total).T @ by_moduli[:, n] + (slopes / total).T @ by_times[:, n]
            )
        errors = np.array([_error(each) for each in residuals])
        sizes = [len(each) for each in residuals]
        precision = np.sqrt(EVIDENCE / (errors.mean() * errors * sizes)).repeat(sizes)
        return precision * np.concatenate(residuals), precision[:, None] * np.vstack(jacobians)

    def _log_slopes(self, weights: Array) -> tuple[Array, Array]:
        """Of each network's modulus and each branch's time, by series and weight.

        A shift has weights only if each series is at one temperature.
        """
        model, count = self._blueprint, len(self._series)
        Z = {name: np.array([s.Z[name][0] for s in self._series]) for name in model.descriptors}

        def slopes(found: Pointwise) -> Array:
            whole = np.zeros((count, len(weights)))
            whole[:, found.columns] = found.jacobian
            return whole

        energies = model.equilibrium, *(branch.energy for branch in model.branches)
        rest = np.full(count, 3.0)
        moduli = [Pointwise(_log_modulus, energy, weights, Z, rest) for energy in energies]
        by_times = []
        for branch, modulus in zip(model.branches, moduli[1:]):
            log_tau = modulus.values + np.log(np.sqrt(3) * STRAINS[0])
            rate = Pointwise(log_rate, branch.flow, weights, Z, log_tau, rest)
            by_times.append(-slopes(rate) - rate.slopes[0][:, None] * slopes(modulus))
        by_pace: Any = 0.0
        if model.shift and positions(model.shift).size:
            by_pace = slopes(Pointwise(log_pace, model.shift, weights, Z, Z[TEMPERATURE]))
        return np.array([slopes(each) for each in moduli]), np.array(by_times) - by_pace


def _error(residuals: Array) -> float:
    return float(np.sqrt(np.mean(residuals**2) + FLOOR**2))


def _log_modulus(energy: Any, rest: torch.Tensor) -> torch.Tensor:
    return torch.log(shear_modulus(energy, rest))
