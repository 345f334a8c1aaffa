"""Forces on the body."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from mpi4py import MPI

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from petsc4py import PETSc

from ..arrays import Array, Indices
from ..history import History
from .compiling import jit_options


class Instant(NamedTuple):
    """A time. Loads that are there at time 0 come on in no time, as `share` goes from 0 to 1."""

    time: float
    share: float = 1.0

    def of(self, history: History) -> float:
        return self.share * history(self.time)


class Load:
    """Nodal forces that may depend on time and on the displacement Function `u`.

    All methods are collective. `u` is current, with its ghosts, whenever one is called.
    """

    histories: Sequence[History] = ()
    follows = False  # whether it depends on u, and so has a stiffness
    symmetric = True  # whether that stiffness is nearly so
    smooth = True  # whether it is free of jumps, which make the residual a poor guide
    slack = False  # whether it has let go of a body that needs it to be held
    rounding = 0.0  # the norm of the noise in its forces, below which no residual can fall

    def begin(self, instant: Instant) -> None:
        """A step to this instant is about to be tried. It may be given up."""

    def add_forces(self, forces: Array) -> None:
        """Add this rank's contribution to an array laid out as `u.x.array`, ghosts included."""

    def add_stiffness(self, matrix: PETSc.Mat) -> None:
        """Add -d(forces)/du, by local indices, to a matrix with room for the outer cells."""

    def commit(self) -> None:
        """The step has converged and is kept."""

    def restraints(self) -> list[tuple[Array, Array]]:
        """Points and directions, of shape (n, 3), in which it keeps the body from drifting."""
        return []

    def tether(self) -> None:
        """The supports alone do not hold the body, so it must not drift if the load lets it go."""

    def report(self) -> dict[str, float]:
        """Columns of the history, for the committed state."""
        return {}

    def save(self) -> dict[str, Array]:
        """Committed state, in arrays with a row for each of this rank's own cells."""
        return {}

    def restore(self, saved: dict[str, Array], instant: Instant) -> None:
        self.begin(instant)


@dataclass(eq=False)
class DeadLoad(Load):
    """A force per unit of reference area or volume, of which `shares` are the nodes' parts."""

    u: dolfinx.fem.Function
    shares: Array
    amounts: dict[int, History]
    name: str = ""

    def __post_init__(self) -> None:
        self.histories, self._vector = list(self.amounts.values()), np.zeros(3)
        self._nodes = np.flatnonzero(self.shares)
        self._X = self.u.function_space.tabulate_dof_coordinates()[self._nodes]

    def begin(self, instant: Instant) -> None:
        for component, history in self.amounts.items():
            self._vector[component] = instant.of(history)

    def add_forces(self, forces: Array) -> None:
        forces += np.outer(self.shares, self._vector).ravel()

    def report(self) -> dict[str, float]:
        if not self.name:
            return {}
        places = self._X + self.u.x.array.reshape(-1, 3)[self._nodes]
        forces = np.outer(self.shares[self._nodes], self._vector)
        return resultants(self.u.function_space.mesh.comm, self.name, places, forces)


class Pressure(Load):
    """A pressure that follows the surface, and pushes on it if positive."""

    follows = True

    def __init__(self, u: dolfinx.fem.Function, facets: Indices, amount: History) -> None:
        mesh = u.function_space.mesh
        self.histories, self._value = [amount], dolfinx.fem.Constant(mesh, 0.0)
        area = ufl.cofac(ufl.Identity(3) + ufl.grad(u)) * ufl.FacetNormal(mesh)
        work = self._value * ufl.dot(area, ufl.TestFunction(u.function_space))
        work *= surface(mesh, facets)
        self._forces, self._stiffness = compiled(-work), compiled(ufl.derivative(work, u))

    def begin(self, instant: Instant) -> None:
        self._value.value = instant.of(self.histories[0])

    def add_forces(self, forces: Array) -> None:
        dolfinx.fem.assemble_vector(forces, self._forces)

    def add_stiffness(self, matrix: PETSc.Mat) -> None:
        dolfinx.fem.petsc.assemble_matrix(matrix, self._stiffness)


def surface(mesh: dolfinx.mesh.Mesh, facets: Indices) -> ufl.Measure:
    mesh.topology.create_connectivity(2, 3)
    tags = dolfinx.mesh.meshtags(mesh, 2, facets, 1)
    return ufl.Measure("ds", mesh, 1, {"quadrature_degree": 4}, tags)


def nodal_shares(V: dolfinx.fem.FunctionSpace, measure: ufl.Measure) -> Array:
    """This rank's integrals of each node's shape function, ghosts included."""
    return dolfinx.fem.assemble_vector(compiled(ufl.TestFunction(V)[0] * measure)).array[::3].copy()


def compiled(form: ufl.Form) -> Any:
    with jit_options(form.ufl_domain().ufl_cargo().comm) as options:
        return dolfinx.fem.form(form, jit_options=options)


def resultants(comm: MPI.Comm, name: str, places: Array, forces: Array) -> dict[str, float]:
    """The history's columns for forces at places: their sum, and their moment about the origin."""
    totals = comm.allreduce(np.c_[forces, np.cross(places, forces)].sum(axis=0))
    columns = (f"{name}.{kind}_{axis}" for kind in ("force", "moment") for axis in "xyz")
    return dict(zip(columns, totals.tolist()))
