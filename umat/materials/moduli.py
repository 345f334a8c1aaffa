"""A material in a few numbers: its moduli at small strain, and its relaxation times."""

from collections.abc import Mapping

import numpy as np

from ..laws.base import shear_modulus
from ..laws.parameters import bind
from ..laws.shifts import TEMPERATURE, pace
from ..maths import Number
from .material import Material

# A flow need not be linear, so its time is given after sudden uniaxial strains of these sizes.
STRAINS = (0.01, 0.1)


def shear_moduli(material: Material, Z: Mapping[str, Number]) -> list[Number]:
    """That of the equilibrium network, and then each branch's."""
    energies = material.equilibrium, *(branch.energy for branch in material.branches)
    return [shear_modulus(bind(energy, Z)) for energy in energies]


def relaxation_times(material: Material, Z: Mapping[str, Number], strain: float) -> list[Number]:
    """For each branch, its stress over the rate at which that falls just after a sudden strain."""
    stretch, times = np.array(1.0 + strain), []
    speed = pace(bind(material.shift, Z), Z[TEMPERATURE]) if material.shift else 1.0
    for branch in material.branches:
        alpha = bind(branch.energy, Z).alpha(stretch**2 + 2 / stretch)
        tau = alpha * (stretch**2 - 1 / stretch) / np.sqrt(3)
        with np.errstate(all="ignore"):
            rate = bind(branch.flow, Z).rate(tau, np.array(3.0))
            times.append(tau / (np.sqrt(2) * alpha * rate * speed))
    return times


def relaxation_modulus(material: Material, Z: Mapping[str, Number], time: Number) -> Number:
    """Young's modulus some time after a sudden small strain. It is exact for linear flows."""
    lasting, *moduli = shear_moduli(material, Z)
    times = relaxation_times(material, Z, STRAINS[0])
    return 3 * (lasting + sum(G * np.exp(-time / own) for G, own in zip(moduli, times)))


def moduli_table(material: Material, compositions: list[dict[str, float]]) -> list[list[str]]:
    """A header, and a row for each network at each composition."""
    unit = material.stress_unit
    header = [*material.descriptors, "network", f"G ({unit})", f"E ({unit})"]
    header += [f"time at {strain:.0%} (s)" for strain in STRAINS if material.branches]
    table = [header]
    for Z in compositions:
        equilibrium, *moduli = shear_moduli(material, Z)
        times = zip(*(relaxation_times(material, Z, strain) for strain in STRAINS))
        rows = {"equilibrium": [equilibrium, 3 * equilibrium]}
        rows |= {f"branch {n}": [G, 3 * G, *t] for n, (G, t) in enumerate(zip(moduli, times), 1)}
        if moduli:
            rows["instantaneous"] = [factor * (equilibrium + sum(moduli)) for factor in (1, 3)]
        for name, values in rows.items():
            cells = [*(f"{x:.4g}" for x in Z.values()), name, *(_figure(x) for x in values)]
            table.append(cells + [""] * (len(header) - len(cells)))
    return table


def _figure(value: float) -> str:
    """Three digits, without an exponent for everyday sizes."""
    return f"{float(f'{value:.3g}'):g}"
