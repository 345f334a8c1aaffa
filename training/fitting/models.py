"""Blueprints of the paper's models, which start as plain rubbers of the right stiffness."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from umat.laws import energies, flows, shifts, softenings
from umat.laws.base import Energy, Flow, Shift, Softening
from umat.laws.networks import Input, Network, NeuralOde
from umat.materials.material import Branch, Material

from ..data.study import Study
from . import maxwell, temperature
from .scales import Scales, fitted_ranges
from .settings import Settings
from .weights import Kind, Prior, Weights

# Table 4 names two branches. Any further ones are like the second.
PAIRS = {
    "option-2": ("hardening-linear", "hardening-power"),
    "option-5": ("power", "hardening-power"),
}
EXPONENT = 2.0  # of the stress, in the flow that a fit starts from
# The modulus of the term in sqrt(I2), over that of the terms in I1, in Treloar's natural rubber.
RUBBER = 0.2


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
    scales = Scales.of(temperature.reduced(study) if settings.shifts else study)
    sizes = SIZES[settings.preset]
    weights = Weights([settings.seed, start], apart=settings.preset == "default")
    count = settings.branches or 0
    equilibrium = _Laws(scales, weights, replace(sizes, parameter=sizes.equilibrium_parameter))
    first = maxwell.start(study, count) if study.moduli else _usual_start(scales, count)
    own = [replace(scales, modulus=float(G)) for G in first.moduli]
    if first.trends is not None:
        own = [replace(each, trend=np.array([x])) for each, x in zip(own, first.trends)]
    energy = replace(equilibrium, scales=own[0]).energy(settings.energy)
    branches = []
    for n, time in enumerate(first.times):
        laws = _Laws(own[n + 1], weights, sizes)
        flow = PAIRS.get(settings.flow, (settings.flow,) * 2)[min(n, 1)]
        spring = laws.energy(settings.spring)
        branches.append(Branch(spring, laws.flow(flow, float(time))))
    fitted = fitted_ranges(study) | maxwell.time_range(study)
    about = study.descriptors, study.stress_unit, study.name, fitted
    softening = equilibrium.softening() if settings.softens else None
    shift = first.shift if settings.shift == "table" else None
    if settings.shifts and not shift:
        shift = _Laws(scales, weights, sizes).shift(settings.shift, study)
    return Material(energy, branches, *about, softening=softening, shift=shift), weights


def _usual_start(scales: Scales, count: int) -> maxwell.Start:
    """Relaxation times are spread over those that the tests can feel."""
    shortest, longest = scales.times
    times = np.geomspace(longest, shortest / 30, 2 * count + 1)[1::2]
    moduli = scales.modulus * np.r_[0.7 if count else 1.0, np.ones(count)]
    return maxwell.Start(times, moduli, None, None)


@dataclass(frozen=True)
class _Laws:
    """Each number below is a start or a spread of a logarithm, unless its output is linear."""

    scales: Scales
    weights: Weights
    sizes: Sizes

    def energy(self, name: str) -> Energy:
        modulus, strain = self.scales.modulus, self.scales.strain
        stiffness = self.parameter(modulus, 2.0, trend=1.0, modulus=True)
        half = replace(stiffness, scale=stiffness.scale / 2)
        match name:
            case "neo-hookean":
                return energies.NeoHookean(c=half)
            case "fung":
                return energies.Fung(c=stiffness, a=self.parameter(0.2 / strain, 2.0))
            case "yeoh":
                c20 = self.parameter(0.1 * modulus / strain, 3.0, output="linear")
                c30 = self.parameter(0.02 * modulus / strain**2, 3.0, trend=1.0)
                return energies.Yeoh(c10=half, c20=c20, c30=c30)
            case "gent":
                least = 1.02 * strain
                return energies.Gent(mu=stiffness, Jm=self.parameter(2 * least, 2.0, floor=least))
            case "mooney-rivlin":
                c01 = self.parameter(RUBBER * modulus / (2 + strain), 2.0, trend=1.0)
                return energies.MooneyRivlin(c10=half, c01=c01)
            case "carroll":
                b = self.parameter(0.02 * modulus / (3 + strain) ** 3, 3.0, trend=1.0)
                return energies.Carroll(a=half, b=b, c=self.parameter(RUBBER * modulus, 2.0, 1.0))
            case "arruda-boyce":
                # No composition can lock within the strains of the data.
                least = 1.02 * (1 + strain / 3)
                return energies.ArrudaBoyce(mu=stiffness, N=self.parameter(least, 2.0, floor=least))
        y = Input(strain / 4, strain)
        f = self.network((-1.0, 2.0), [(0.0, 2.0)], 0.0, 1.0, self.sizes.field, inputs=[y])
        # Sharing the offset's weights leaves to the NODE only the shape of the stiffening.
        sigma_ref = replace(half, scale=half.scale / strain)
        node = energies.Node(growth=NeuralOde(f), offset=half, sigma_ref=sigma_ref)
        return node if name == "node" else energies.Polyconvex(**vars(node), **self.shares())

    def shares(self) -> dict[str, Network]:
        """Those of a polyconvex energy. One mode gets only the term that most rubbers show."""
        if not self.scales.multiaxial:
            share = self.constant(RUBBER, 1.5)
            self.weights.kinds[share.layers[-1][1]] = Kind.ASSUMED
            return {"root2": share}
        # The steeper terms start small even in equibiaxial tension to the largest I1.
        reach = np.sqrt(1 + self.scales.strain + self.scales.strain**2 / 12)
        typical = {
            "root1": 0.5,
            "root2": RUBBER,
            "linear2": 0.03 / reach,
            "square2": 0.01 / reach**3,
        }
        return {name: self.parameter(share, 2.0) for name, share in typical.items()}

    def softening(self) -> Softening:
        energy = self.scales.modulus * self.scales.strain / 2
        return softenings.OgdenRoxburgh(
            r=self.parameter(2.0, 1.5, floor=1.0),
            m=self.parameter(0.1 * energy, 2.0, trend=1.0),
            beta=self.parameter(0.2, 2.0),
        )

    def shift(self, name: str | None, study: Study) -> Shift:
        slope, T_ref = temperature.likely_slope(study), temperature.reference(study)
        if name == "arrhenius":
            energy = slope * shifts.GAS_CONSTANT * np.log(10) * (T_ref + shifts.KELVIN) ** 2
            return shifts.Arrhenius(activation_energy=self.parameter(energy, 1.0), T_ref=T_ref)
        # The pole stays below the coldest test. Far below it, WLF is Arrhenius.
        least = 1.2 * (T_ref - study.descriptors[shifts.TEMPERATURE][0])
        C1, C2 = self.parameter(slope * (least + 100), 1.0), self.constant(100.0, 1.0, least)
        return shifts.Wlf(C1=C1, C2=C2, T_ref=T_ref)

    def constant(self, typical: float, spread: float, floor: float = 0.0) -> Network:
        """A parameter that is the same for all compositions."""
        kind: dict[str, Any] = {"output": "exp", "scale": float(typical), "floor": float(floor)}
        return self.weights.network((0.0, spread), [], 0.0, (), {}, **kind)

    def flow(self, name: str, time: float) -> Flow:
        """A flow that relaxes a moderate stress in about this time."""
        scales = self.scales
        stress = 0.3 * scales.modulus * np.sqrt(scales.strain)
        rate = stress / (np.sqrt(2) * scales.modulus * time)
        if name == "neural":
            return flows.Neural(phi=self.fluidity(stress, rate / stress))
        if name == "ellis":
            return self.thinning(time)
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

    def thinning(self, time: float) -> Flow:
        """A flow that has this relaxation time at small strain."""
        modulus = self.scales.modulus
        return flows.Ellis(
            K=self.parameter(1 / (np.sqrt(2) * modulus * time), 3.0, trend=-1.0),
            tau_c=self.parameter(modulus * np.sqrt(self.scales.strain), 2.0, trend=1.0),
            n=self.constant(1.0, 0.5, floor=1.0),
        )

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
