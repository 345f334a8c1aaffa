"""What can be done to a part: the half of `Simulation` that describes the experiment."""

from collections.abc import Sequence
from typing import Any

import dolfinx
import numpy as np

from ..arrays import Indices
from ..errors import InputError
from ..history import Amount, History, as_history
from ..parts.part import Part, Selection
from . import supports
from .contact import Contact
from .interface import Interface
from .loads import DeadLoad, Load, Pressure, nodal_shares, surface
from .points import MaterialPoints
from .probes import Probe
from .skin import Skin
from .tools import Tool

type Component = Amount | None


class Loading:
    """`on` is a boundary's name, a test of the coordinates, or facet indices. Every amount is a
    number or a `History`. A named boundary that is held or pulled reports its force and moment.
    """

    def __init__(self, part: Part, u: dolfinx.fem.Function, points: MaterialPoints) -> None:
        self.part, self.u, self._points = part, u, points
        self._supports = supports.Supports(u.function_space)
        self._loads: list[Load] = []
        self._probes: list[Probe] = []
        self._started = False

    def displace(
        self, on: Selection, x: Component = None, y: Component = None, z: Component = None
    ) -> None:
        """Prescribe components of a boundary's displacement. The others stay free."""
        self._hold(supports.translation(_name(on), self._nodes(on), _components(x, y, z)))

    def rotate(
        self,
        on: Selection,
        axis: str | Sequence[float],
        angle: Amount,
        origin: Sequence[float] = (0.0, 0.0, 0.0),
    ) -> None:
        """Turn a boundary rigidly, by an angle in radians, about an axis through `origin`."""
        motion = supports.direction(axis), as_history(angle), np.array(origin, dtype=float)
        self._hold(supports.rotation(_name(on), self._nodes(on), *motion))

    def symmetry(self, on: Selection) -> None:
        """Keep a flat boundary, normal to x, y or z, in its plane."""
        nodes = self._nodes(on)
        normal = self._supports.normal_axis(_name(on), nodes)
        self._hold(supports.translation(_name(on), nodes, {normal: as_history(0.0)}))

    def pin(
        self, at: Sequence[float], x: Component = None, y: Component = None, z: Component = None
    ) -> None:
        """Hold components at the nearest node, to stop a drift. A pin should carry no force."""
        self._hold(supports.translation("", self._supports.node_near(at), _components(x, y, z)))

    def pressure(self, on: Selection, amount: Amount) -> None:
        """Push on a boundary, along its normal as it deforms."""
        self._add(Pressure(self.u, self.part.facets(on), as_history(amount)))

    def traction(
        self, on: Selection, x: Component = None, y: Component = None, z: Component = None
    ) -> None:
        """Pull on a boundary in a fixed direction, by a force per unit of undeformed area."""
        self._add(DeadLoad(self.u, self._areas(on), _components(x, y, z)))

    def force(
        self, on: Selection, x: Component = None, y: Component = None, z: Component = None
    ) -> None:
        """Spread a total force evenly over a boundary, as in a creep test."""
        areas = self._areas(on)
        shares = areas / self.part.mesh.comm.allreduce(areas.sum())
        self._add(DeadLoad(self.u, shares, _components(x, y, z), _name(on)))

    def gravity(self, x: Component = None, y: Component = None, z: Component = None) -> None:
        """Apply a weight per unit of volume: density times acceleration."""
        shares = nodal_shares(self.u.function_space, self._points.rule.dx)
        self._add(DeadLoad(self.u, shares, _components(x, y, z)))

    def contact(
        self,
        name: str,
        on: Selection | Sequence[Selection],
        tool: Tool,
        friction: float = 0.0,
        x: Component = None,
        y: Component = None,
        z: Component = None,
    ) -> None:
        """Keep one boundary, or a list of them, out of a rigid tool that moves by x, y and z.

        `friction` is Coulomb's coefficient. The tool's load on the body is reported under `name`.
        """
        if not isinstance(tool, Tool):
            raise InputError(f"a tool is a Plane, a Sphere or a Cylinder, not {tool!r:.60}")
        if any(isinstance(load, Contact) and load.name == name for load in self._loads):
            raise InputError(f"there are two tools named '{name}'")
        boundaries: Sequence[Any] = on if isinstance(on, list | tuple) else [on]
        if not boundaries:
            raise InputError(f"the tool '{name}' needs a boundary to touch")
        skin = Skin(self.u, self._points, np.concatenate(list(map(self.part.facets, boundaries))))
        motion = _components(x or 0.0, y, z)
        self._add(Contact(name, skin, Interface(tool, skin, friction), motion))

    def probe(self, name: str, at: Sequence[float]) -> None:
        """Report the displacement of the material point that starts at `at`."""
        if any(probe.name == name for probe in self._probes):
            raise InputError(f"there are two probes named '{name}'")
        self._probes.append(Probe(self.u, name, at))

    def _nodes(self, on: Selection) -> Indices:
        return self._supports.nodes_on(self.part.facets(on))

    def _areas(self, on: Selection) -> np.ndarray:
        return nodal_shares(self.u.function_space, surface(self.part.mesh, self.part.facets(on)))

    def _hold(self, support: supports.Support) -> None:
        self._check_not_started()
        self._supports.add(support)

    def _add(self, load: Load) -> None:
        self._check_not_started()
        self._loads.append(load)

    def _check_not_started(self) -> None:
        if self._started:
            raise InputError("loads come before the first step; give a History to start one later")


def _name(on: Selection) -> str:
    return on if isinstance(on, str) else ""


def _components(*amounts: Component) -> dict[int, History]:
    given = {n: as_history(amount) for n, amount in enumerate(amounts) if amount is not None}
    if not given:
        raise InputError("give at least one of the components x, y and z")
    return given
