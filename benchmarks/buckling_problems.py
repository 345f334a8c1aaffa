"""Parts that lose stability at a known load, each returning how far the ready solver is from that.

The meshes are perfect. `accuracy.py` refines them, and the tests run their coarser meshes.
"""

from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np
from accuracy_problems import RUBBER, SELF, ramp, shell
from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar
from scipy.special import ellipk

from umat import Branch, Material, SolveError
from umat.fem import Instability, Plane, Region, Simulation
from umat.laws import ArrudaBoyce, Energy, NeoHookean, Power
from umat.parts import Part, box
from umat.parts.cells import distribute

YOUNG, PLATE = 3.0, 4.0  # of the rubber: E, and E / (1 - nu^2)
LENGTH = 30.0  # of the columns, whose section is a unit square
EULER = np.pi**2 * YOUNG / 12 / (2 * LENGTH) ** 2  # with one end clamped and one free
BIOT = 0.54369  # the stretch in plane strain at which a neo-Hookean surface wrinkles


def first_loss(simulation: Simulation, end: float = 1.0) -> Instability:
    def stop() -> None:
        if simulation.instabilities:
            raise SolveError("far enough")

    with suppress(SolveError):
        simulation.advance(end, stop)
    return simulation.instabilities[0]


def imbalance(simulation: Simulation) -> float:
    row = simulation.report()
    return (row["stored_energy"] + row["dissipated_energy"]) / row["external_work"] - 1


def column(cells: int, cell: str, material: Material = RUBBER, **options: Any) -> Simulation:
    """It is square, so that its two lowest modes coincide."""
    part = box((1, 1, LENGTH), (cells, cells, 10 * cells), cell, SELF)
    simulation = Simulation(part, material, **options)
    simulation.displace("bottom", x=0, y=0, z=0)
    simulation.probe("tip", (0.5, 0.5, LENGTH))
    return simulation


def sway(row: dict[str, Any]) -> Any:
    return np.hypot(row["tip.ux"], row["tip.uy"])


def elastica(cells: int, cell: str, solver: str = "auto") -> tuple[float, float]:
    """The errors in Euler's load, and in the tip's sway at 1.5 times that."""
    loaded = column(cells, cell, solver=solver)
    loaded.force("top", z=ramp(-1.5 * EULER))
    loaded.advance(1)
    m = brentq(lambda m: (2 * ellipk(m) / np.pi) ** 2 - 1.5, 0, 0.99)
    exact = 2 * LENGTH * np.sqrt(m) / ellipk(m)
    [event] = [event for event in loaded.instabilities if event.kind == "buckling"]
    return -event.loads["top.force_z"] / EULER - 1, sway(loaded.report()) / exact - 1


def under_a_platen(cells: int, cell: str) -> float:
    """The error in Euler's load, where friction and a flat end make a clamp of the platen."""
    pressed = column(cells, cell)
    pressed.contact("platen", "top", Plane((0, 0, LENGTH), (0, 0, -1)), 1.0, z=ramp(-0.2))
    return -first_loss(pressed).loads["platen.force_z"] / (16 * EULER) - 1


def creeping(cells: int, cell: str) -> float:
    """The error in the rate at which the bow of a standard linear solid grows under a held load.

    The load is twice what the relaxed column bears, and half of what the unrelaxed one does. A
    disturbance exp(s t) meets the modulus 1 + 3 s / (s + 1/2), which is 2 where s = 1/4.
    """
    solid = Material(NeoHookean(c=0.5), [Branch(NeoHookean(c=1.5), Power(K=2**-0.5 / 6, m=1))])
    loaded = column(cells, cell, solid)
    loaded.force("top", z=-2 * EULER)
    bows = []
    for time in (10, 16):
        loaded.advance(time)
        bows.append(sway(loaded.report()))
    return np.log(bows[1] / bows[0]) / 6 / 0.25 - 1


def tube(cells: int, cell: str) -> float:
    """The error in the outer pressure that flattens a long tube, 100 times as wide as its wall."""
    radius = 50.0
    part = box((1, np.pi / 2, 4), (cells, 20 * cells, 1), cell, SELF)
    x = part.mesh.geometry.x
    x[:, :2] = (radius - 0.5 + x[:, :1]) * np.c_[np.cos(x[:, 1]), np.sin(x[:, 1])]
    quarter, exact = Simulation(part, RUBBER), PLATE / 4 / radius**2 / (radius + 0.5)
    for face in ("front", "back", "bottom", "top"):
        quarter.symmetry(face)
    quarter.pressure("right", ramp(1.2 * exact))
    return first_loss(quarter).loads["right.pressure"] / exact - 1


SPAN = 120.0  # of the arches, which are strips of unit thickness in plane strain


def _arched(part: Part, rise: float) -> Part:
    x = part.mesh.geometry.x
    x[:, 2] += rise * np.sin(np.pi * x[:, 0] / SPAN) ** 2
    return part


def _greatest_load(rise: float, shares: np.ndarray, most_thrust: float) -> float:
    """By the theory of shallow arches, in modes 1 - cos kx, on which the load has these shares."""
    k, bending = 2 * np.pi / SPAN * np.arange(1, len(shares) + 1), PLATE / 12
    start, loads = rise / 2 * np.eye(len(k))[0], []
    for thrust in np.linspace(0, most_thrust * bending / SPAN**2, 2001):
        stiffness = (bending * k**4 - thrust * k**2) * SPAN / 2
        free, by_load = bending * k**4 * start * SPAN / 2 / stiffness, -shares / stiffness
        # The thrust shortens the arch by as much as its new shape does.
        constant = k**2 @ (free**2 - start**2) + 4 * thrust / PLATE
        roots = np.roots([k**2 @ by_load**2, 2 * k**2 @ (free * by_load), constant])
        loads += [q.real for q in roots if not q.imag and free[0] + q.real * by_load[0] > 0]
    return max(loads)


def arch(cells: int, cell: str, rise: float) -> tuple[float, float]:
    """The errors in the pressure at which a clamped arch snaps through, and in the energy balance.

    A low one goes over symmetrically, at its greatest load. A higher one first leans to a side.
    """
    exact = _greatest_load(rise, np.full(50, SPAN), most_thrust=80.76)
    part = _arched(box((SPAN, 2, 1), (30 * cells, 1, cells), cell, SELF), rise)
    strip = Simulation(part, RUBBER)
    for face in ("front", "back"):
        strip.symmetry(face)
    for end in ("left", "right"):
        strip.displace(end, x=0, y=0, z=0)
    strip.pressure("top", ramp(1.2 * exact))
    strip.advance(1)
    [snap] = [event for event in strip.instabilities if event.kind == "snap"]
    return snap.loads["top.pressure"] / exact - 1, imbalance(strip)


def snap_back(cells: int) -> tuple[float, float]:
    """Half an arch is pulled down by a soft cord, so that it jumps although its end is driven.

    The errors in the force at which it does, and in the energy balance.
    """
    rise, cord, across = 3.0, 400.0, 15 * cells
    x = np.r_[np.linspace(0, SPAN / 2 - 1, across + 1), SPAN / 2]
    z = np.r_[-cord, -cord / 80, np.linspace(0, 1, cells + 1)]
    numbers = np.arange(len(z) * 2 * len(x)).reshape(len(z), 2, len(x))
    kept = [(k, i) for k, i in np.ndindex(len(z) - 1, across + 1) if k > 1 or i == across]
    corners = np.array([numbers[k : k + 2, :, i : i + 2].ravel() for k, i in kept])
    used, nodes = np.unique(corners, return_inverse=True)
    points = np.array(list(product(z, (0.0, 1.0), x)))[used, ::-1]
    part = Part(distribute(SELF, points, nodes.reshape(-1, 8)))
    below, end = part.cells(lambda x: x[2] < 1e-9), part.facets(lambda x: x[2] < 1e-9 - cord)
    regions = [Region(Material(NeoHookean(c=1e-3)), cells=below), Region(RUBBER)]
    half = Simulation(_arched(part, rise), regions)
    for axis, place in ((0, SPAN / 2), (1, 0), (1, 1)):
        half.symmetry(part.facets(lambda x: abs(x[axis] - place) < 1e-9))  # noqa: B023
    half.displace(lambda x: x[0] < 1e-9, x=0, y=0, z=0)
    half.displace(end, z=ramp(-25), name="end")
    half.advance(1)
    exact = _greatest_load(rise, np.tile([2.0, 0.0], 25), most_thrust=157.9)
    [snap] = [event for event in half.instabilities if event.kind == "snap"]
    return -2 * snap.loads["end.force_z"] / exact - 1, imbalance(half)


WALL = 0.1  # of the balloons, whose bore has a radius of 1


def _inflating(energy: Energy, bore: float) -> float:
    """The pressure that opens the bore to this radius."""

    def slope(hoop: float) -> float:
        alpha = float(energy.alpha(2 * hoop**2 + hoop**-4))
        return 2 * alpha * (hoop - hoop**-5) / (hoop**3 - 1)

    return quad(slope, np.cbrt(1 + (bore**3 - 1) / (1 + WALL) ** 3), bore)[0]


def balloon(cells: int, cell: str, energy: Energy) -> tuple[Simulation, float, float]:
    """An eighth that is driven past its greatest pressure; that pressure; and its bore there."""
    peak = minimize_scalar(lambda bore: -_inflating(energy, bore), bounds=(1.1, 2))
    part = shell(cells, cell)
    x, bore = part.mesh.geometry.x, part.facets(lambda x: np.linalg.norm(x, axis=0) < 1 + 1e-9)
    radius = np.linalg.norm(x, axis=1, keepdims=True)
    x *= (1 + WALL * np.log2(radius)) / radius
    eighth = Simulation(part, Material(energy))
    for axis in range(3):
        eighth.symmetry(lambda x, axis=axis: x[axis] < 1e-9)  # type: ignore[misc]
    eighth.pressure(bore, ramp(-1.02 * peak.fun))
    return eighth, -peak.fun, peak.x


def bursting(cells: int, cell: str) -> float:
    """The error in the greatest pressure of a neo-Hookean balloon, which has nothing beyond it."""
    thin, exact, _ = balloon(cells, cell, NeoHookean(c=0.5))
    event = first_loss(thin)
    return event.loads["pressure"] / exact - 1 if event.kind == "collapse" else np.inf


def ballooning(cells: int, cell: str) -> tuple[float, float]:
    """The errors in the pressure at which a stiffening balloon leaps, and in the energy freed."""
    energy = ArrudaBoyce(mu=1, N=25)
    thin, exact, start = balloon(cells, cell, energy)
    end = brentq(lambda bore: _inflating(energy, bore) - exact, 2, 6)
    released = quad(lambda r: (exact - _inflating(energy, r)) * np.pi / 2 * r**2, start, end)[0]
    event = first_loss(thin)
    return event.loads["pressure"] / exact - 1, event.released / released - 1


def wrinkling(cells: tuple[int, int], cell: str) -> tuple[float, float]:
    """A block is squeezed in plane strain between rollers, until its free side wrinkles.

    The error in that compression, and how far the block is from homogeneous at 44 %.
    """
    block = Simulation(box((2, 0.5, 1), (cells[0], 1, cells[1]), cell, SELF), RUBBER)
    for face in ("left", "front", "back", "bottom"):
        block.symmetry(face)
    block.displace("top", z=ramp(-0.6))
    block.advance(0.44 / 0.6)
    X = block.u.function_space.tabulate_dof_coordinates()
    uneven = abs(block.u.x.array.reshape(-1, 3) - X * [1 / 0.56 - 1, 0, -0.44]).max()
    return 0.6 * first_loss(block).time / (1 - BIOT) - 1, uneven
