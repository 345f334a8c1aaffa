"""Blueprints of the paper's models, which start as plain rubbers of the right stiffness."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from umat.laws import energies, flows
from umat.laws.base import Energy, Flow
from umat.laws.networks import Input, Network, NeuralOde
from umat.materials.material import Branch, Material

from ..data.study import Study
from .scales import Scales, fitted_ranges
from .settings import Settings
from .weights import Prior, Weights

# Table 4 names two branches. Any further ones are like the second.
PAIRS = {
    "option-2": ("hardening-linear", "hardening-power"),
    "option-5": ("power", "hardening-power"),
}
EXPONENT = 2.0  # of the stress, in the flow that a fit starts from


@dataclass(frozen=True)
class Sizes:
    """The hidden layers of each kind of network."""

    equilibrium_parameter: Sequence[int]
    parameter: Sequence[int]
    field: Sequence[int]
    flow: Sequence[int]


SIZES = {
    "default": Sizes((4,), (4,), (4,), (12,)),
    "paper": Sizes((32,), (32, 32), (32, 32), (32, 32)),
}


def blueprint(study: Study, settings: Settings, start: int = 0) -> tuple[Material, Weights]:
    """The model that the settings name, scaled to the study. Starts differ in hidden weights."""
    scales, sizes = Scales.of(study), SIZES[settings.preset]
    weights = Weights([settings.seed, start], apart=settings.preset == "default")
    count = settings.branches or 0
    equilibrium = _Laws(scales, weights, replace(sizes, parameter=sizes.equilibrium_parameter))
    energy = equilibrium.energy(settings.energy, scales.modulus * (0.7 if count else 1.0))
    laws, branches = _Laws(scales, weights, sizes), []
    # Relaxation times are spread over those that the tests can feel, the slowest first.
    shortest, longest = scales.times
    times = np.geomspace(longest, shortest / 30, 2 * count + 1)[1::2]
    for n, time in enumerate(times):
        flow = PAIRS.get(settings.flow, (settings.flow,) * 2)[min(n, 1)]
        spring = laws.energy(settings.branch_energy or settings.energy, scales.modulus)
        branches.append(Branch(spring, laws.flow(flow, float(time))))
    about = study.descriptors, study.stress_unit, study.name, fitted_ranges(study)
    return Material(energy, branches, *about), weights


@dataclass(frozen=True)
class _Laws:
    """Each number below is a start or a spread of a logarithm, unless its output is linear."""

    scales: Scales
    weights: Weights
    sizes: Sizes

    def energy(self, name: str, modulus: float) -> Energy:
        strain = self.scales.strain
        stiffness = self.parameter(modulus, 2.0, trend=1.0, modulus=True)
        half = replace(stiffness, scale=stiffness.scale / 2)
        match name:
            case "neo-hookean":
                return energies.NeoHookean(c=half)
            case "fung":
                return energies.Fung(c=stiffness, a=self.parameter(0.2 / strain, 2.0))
            case "arruda-boyce":
                # No composition can lock within the strains of the data.
                least = 1.02 * (1 + strain / 3)
                return energies.ArrudaBoyce(mu=stiffness, N=self.parameter(least, 2.0, floor=least))
        y = Input(strain / 4, strain)
        f = self.network((-1.0, 2.0), [(0.0, 2.0)], 0.0, 1.0, self.sizes.field, inputs=[y])
        # Sharing the offset's weights leaves to the NODE only the shape of the stiffening.
        sigma_ref = replace(half, scale=half.scale / strain)
        return energies.Node(growth=NeuralOde(f), offset=half, sigma_ref=sigma_ref)

    def flow(self, name: str, time: float) -> Flow:
        """A flow that relaxes a moderate stress in about this time."""
        scales = self.scales
        stress = 0.3 * scales.modulus * np.sqrt(scales.strain)
        rate = stress / (np.sqrt(2) * scales.modulus * time)
        if name == "neural":
            return flows.Neural(phi=self.fluidity(stress, rate / stress))
        u = Input(0.01, max(float(np.sqrt(1 + scales.strain / 3) - 1), 0.01))

        def hardening() -> Network:
            slopes, hidden = [(0.0, 0.5 * _log_span(u))], self.sizes.field
            return self.weights.network(
                (0.0, 0.1), slopes, 1.0, hidden, {}, [u], output="exp", scale=stress
            )

        fields = {
            "K": lambda: self.parameter(rate, 4.0, trend=-EXPONENT),
            "K1": lambda: self.parameter(rate, 4.0, trend=-1.0),
            "K2": lambda: self.parameter(rate, 4.0, trend=-EXPONENT),
            "m": lambda: self.parameter(EXPONENT - 1, 1.0, floor=1.0),
            "C": lambda: self.parameter(1.0, 0.5, output="linear"),
            "f1": hardening,
            "f2": hardening,
            "tau_ref": lambda: stress,
        }
        law: Any = Flow.known()[name]
        return law(**{key: new() for key, new in fields.items() if key in law.__dataclass_fields__})

    def fluidity(self, stress: float, typical: float) -> Network:
        """phi = g/tau, as a power of the stress."""
        softest, stiffest = self.scales.stresses
        tau = Input(softest / 30, stiffest)
        memory = Input(self.scales.strain / 50, self.scales.strain)
        # Far below this, the softplus is an exponential. Above it, it keeps flow from running away.
        ceiling = 1e3 * np.sqrt(self.scales.strain) / (softest * self.scales.times[0])
        slope = (EXPONENT - 1) * _log_span(tau)
        level = np.log(typical / ceiling) - slope * tau.feature(stress)
        slopes = [(slope, _log_span(tau)), (0.0, 0.5 * _log_span(memory))]
        return self.network(
            (level, 4.0),
            slopes,
            -EXPONENT,
            3.0,
            self.sizes.flow,
            inputs=[tau, memory],
            output="softplus",
            scale=float(ceiling),
        )

    def parameter(self, typical: float, spread: float, trend: float = 0.0, **kind: Any) -> Network:
        """A function of the composition, which follows this power of the material's stiffness."""
        kind = {"output": "exp", "scale": float(typical), **kind}
        return self.network((0.0, spread), [], trend, spread / 4, self.sizes.parameter, **kind)

    def network(
        self,
        level: Prior,
        slopes: list[Prior],
        trend: float,
        bend: float,
        hidden: Sequence[int],
        **kind: Any,
    ) -> Network:
        slopes = slopes + [(trend * along, level[1] / 2) for along in self.scales.trend]
        return self.weights.network(
            level, slopes, bend, hidden, self.scales.descriptors, scaling=bool(trend), **kind
        )


def _log_span(x: Input) -> float:
    """The slope, along an input's feature, of the logarithm of that input."""
    return float(np.log1p(x.reach / x.knee))
