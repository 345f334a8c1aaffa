"""Parts with mass, cavities and driven tools, each returning how far the solver is from theory."""

from typing import Any

import numpy as np
from accuracy_problems import RUBBER, SELF, shell
from scipy.optimize import curve_fit

from umat import Branch, History, Material
from umat.fem import Plane, Simulation
from umat.laws import NeoHookean, Power
from umat.parts import box

DENSITY, YOUNG = 1200.0, 3.0  # kg/m³, MPa
SPEED = np.sqrt(YOUNG * 1e6 / DENSITY) * 1e3  # of a wave along a bar, in mm/s


def imbalance(history: dict[str, np.ndarray]) -> float:
    """The most work that is unaccounted for, over the most work."""
    found = history["stored_energy"] + history["dissipated_energy"] + history["kinetic_energy"]
    return abs(found - history["external_work"]).max() / history["external_work"].max()


def bar(material: Material, cells: int, cell: str, length: float, **options: Any) -> Simulation:
    """A quarter of one, on rollers at its left end."""
    part = box((length, 0.5, 0.5), (cells, 1, 1), cell, SELF)
    quarter = Simulation(part, material, density=DENSITY, **options)
    for face in ("left", "front", "bottom"):
        quarter.symmetry(face)
    quarter.probe("end", (length, 0, 0))
    return quarter


def wave(cells: int, cell: str, **options: Any) -> tuple[float, float, float]:
    """A sudden pull. The errors in the wave's time of travel, in the end's speed and in energy."""
    length, stress = 100.0, 1e-3
    pulled, crossing = bar(RUBBER, cells, cell, length, **options), length / SPEED
    pulled.traction("right", x=stress)
    found = pulled.run(np.linspace(0, 1.5 * crossing, 61))
    # The support takes twice the stress once the wave has arrived, so its impulse shows when.
    late = found["time"] > 1.2 * crossing
    reaction = -found["left.force_x"] / (0.25 * stress)
    impulse = np.r_[0, np.cumsum(np.diff(found["time"]) * (reaction[1:] + reaction[:-1]) / 2)]
    arrival = np.mean((found["time"] - impulse / 2)[late])
    speed = np.polyfit(found["time"], found["end.ux"], 1)[0]
    return arrival / crossing - 1, speed / (SPEED * stress / YOUNG) - 1, imbalance(found)


def _ringing(time: np.ndarray, motion: np.ndarray, guess: float) -> tuple[float, float]:
    """The angular frequency and the rate of decay of a vibration about a level that may creep."""

    def fitted(phase: np.ndarray, frequency: float, decay: float) -> np.ndarray:
        waves = np.exp((1j * frequency - decay) * phase)
        shapes = np.c_[waves.real, waves.imag, np.vander(phase, 3)]
        return shapes @ np.linalg.lstsq(shapes, motion)[0]

    return guess * curve_fit(fitted, guess * time, motion, [1, 0.01])[0]


def beam(cells: int, cell: str) -> tuple[float, float]:
    """Half of a simply supported beam that is let go under its weight.

    The error in its frequency, and the numerical damping over the critical one.
    """
    length = 40.0
    part = box((length, 0.5, 1), (8 * cells, 1, cells), cell, SELF)
    half = Simulation(part, RUBBER, density=DENSITY)
    half.symmetry("left")
    half.symmetry("front")
    half.displace("right", z=0)
    half.gravity(z=-1e-9)
    half.probe("middle", (0, 0, 0.5))
    exact = (np.pi / 2 / length) ** 2 * SPEED / np.sqrt(12)
    found = half.run(np.linspace(0, 4 * np.pi / exact, 17))
    frequency, decay = _ringing(found["time"], found["middle.uz"], exact)
    return frequency / exact - 1, decay / exact


def damped(cells: int, cell: str) -> tuple[float, float]:
    """The errors in the frequency and in the loss factor of a standard linear solid's bar."""
    length, share = 50.0, 0.3  # of the branch's modulus, over the equilibrium one
    elastic = np.pi / 2 / length * SPEED
    tau = 1 / elastic
    branch = Branch(NeoHookean(c=share / 2), Power(K=2**-0.5 / (share * tau), m=1))
    pulled = bar(Material(NeoHookean(c=0.5), [branch]), cells, cell, length)
    # The mode grows as exp(s t), with s^2 = -elastic^2 (1 + share s tau / (1 + s tau)).
    exact = elastic * max(np.roots([1, 1, 1 + share, 1]), key=np.imag)
    pulled.gravity(x=1e-5)
    found = pulled.run(np.linspace(0, 7 * np.pi / elastic, 36))
    settled = found["time"] > 2 * np.pi / elastic  # the creep and the higher modes are gone
    frequency, decay = _ringing(found["time"][settled], found["end.ux"][settled], exact.imag)
    return frequency / exact.imag - 1, (decay / frequency) / (-exact.real / exact.imag) - 1


def syringe(cells: int, cell: str, **options: Any) -> float:
    """The largest error in the pressure of a thick sphere, up to 24 times its bore's volume."""
    eighth = Simulation(shell(cells, cell), RUBBER, **options)
    for axis in range(3):
        eighth.symmetry(lambda x, axis=axis: x[axis] < 1e-9)  # type: ignore[misc]
    bore, pumped = np.pi / 6, History([0, 1], [0, 23 * np.pi / 6])
    eighth.cavity(lambda x: np.linalg.norm(x, axis=0) < 1 + 1e-9, pumped, name="bore")
    found = eighth.run(np.linspace(0, 1, 24)[1:])
    inner = np.cbrt(1 + found["bore.volume"] / bore)
    outer = np.cbrt(7 + inner**3) / 2
    exact = 2 * (1 / outer - 1 / inner) + (outer**-4 - inner**-4) / 2
    return float(abs(found["bore.pressure"] / exact - 1).max())


def bounce(cell: str, **options: Any) -> tuple[float, float, float]:
    """A heavy platen hits a cube. The errors in its depth, in its rebound, and in its braking."""
    side, mass, stretch = 10.0, 0.2, 0.7
    energy = side**3 * (stretch**2 + 2 / stretch - 3) / 2
    speed = np.sqrt(2 * energy / (mass * 1e-3))
    cube = Simulation(box((side,) * 3, (1, 1, 1), cell, SELF), RUBBER, **options)
    for face in ("left", "front", "bottom"):
        cube.symmetry(face)
    platen = Plane((0, 0, side + 0.5), (0, 0, -1))
    cube.contact("platen", "top", platen, mass=mass, velocity={"z": -speed})
    found = cube.run(np.linspace(0, 4 * side * (1 - stretch) / speed, 81))
    braking = side**2 * (stretch**-2 - stretch) / (mass * 1e-3)
    return (
        (-found["platen.travel_z"].min() - 0.5) / (side * (1 - stretch)) - 1,
        found["platen.velocity_z"][-1] / speed - 1,
        found["platen.acceleration_z"].max() / braking - 1,
    )
