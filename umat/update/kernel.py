"""The whole material at eight points, as it is traced and compiled."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

from ..jit.compiler import Kernel
from ..jit.dual import components, value_of, variables
from ..jit.lanes import Lanes
from ..jit.memory import Address, Block, Index, counting
from ..jit.trace import WIDTH
from ..laws.base import laws_blamed
from ..laws.networks import Learned
from ..laws.parameters import networks, parameters
from ..laws.shifts import TEMPERATURE, pace
from ..materials.material import Material
from ..maths import Number, maximum, where
from .compiled_networks import compiled
from .equilibrium import Equilibrium
from .scheme import NEARLY, Integrator
from .splines import Table
from .tensors import PAIRS, PLACES, Symmetric, determinant


class Status(IntEnum):
    """What became of a point. Where several apply, the largest is the cause of the others."""

    FINE = 0
    UNRESOLVED = 1
    LOCKED = 2
    INVERTED = 3
    NOT_FINITE = 4


class Arrays[T](NamedTuple):
    """A kernel's arguments. Those after `inputs` have a row for each point."""

    settings: T  # dt, the tolerance, and the factor from the material's stress unit
    inputs: T  # descriptors, then the laws' parameters, in blocks of WIDTH points
    F: T
    old_C: T
    old_Cv: T
    old_most: T
    status: T
    stress: T
    tangent: T
    C: T
    Cv: T
    most: T
    stored: T  # by network
    dissipated: T  # by branch and then by softening, in this step
    substeps: T  # by branch


def build(
    material: Material, tables: Mapping[Learned, Table | None], *, tangent: bool, state: bool
) -> Kernel:
    """A kernel for the status and the stress, and optionally the tangent and all the rest."""
    branches = len(material.branches)
    count = len(material.descriptors) + sum(len(parameters(law)) for law in material.laws)

    def body(points: Index, *addresses: Address) -> None:
        at = Arrays(*addresses)
        with counting(points, WIDTH) as first:
            block = Block(first, points)
            read, write = block.read, block.write
            dt, tolerance, unit = ((at.settings + n).broadcast() for n in range(3))
            Z, laws = _bound(material, tables, (at.inputs + first * count).load(count))
            F, old_Cv = read(at.F, 9), read(at.old_Cv, 6 * branches)
            C = _right_cauchy_green(F)
            if tangent:
                C = Symmetric(C.xx, *variables(*C[1:]))
            scale = C.det() ** (-1 / 3)
            C0, C1 = Symmetric(*read(at.old_C, 6)), C.scaled(scale)

            before = read(at.old_most, 1)[0] if laws.softening else 0.0
            elastic = Equilibrium(laws.equilibrium, laws.softening, C1, before)
            fictitious, invariants, ends = elastic.stress, [elastic.I1], []
            if laws.shift:
                dt = dt * pace(laws.shift, Z[TEMPERATURE])
            for n, branch in enumerate(laws.branches):
                Cv = Symmetric(*old_Cv[6 * n : 6 * n + 6])
                integrator = Integrator(branch.energy, branch.flow, tolerance)
                end = integrator.advance(Cv, C0, C1, dt, state)
                fictitious = fictitious.plus(end.spring.alpha, end.Cv.adjugate())
                invariants.append(end.spring.I1)
                ends.append(end)
            # The second Piola-Kirchhoff stress of an energy in the isochoric part of C.
            S = fictitious.plus(fictitious.dot(C1) / -3, C1.adjugate()).scaled(scale * unit)

            energies = [laws.equilibrium, *(branch.energy for branch in laws.branches)]
            plain = [value_of(I1) for I1 in invariants]
            write(at.status, [_status(F, energies, plain, [end.done for end in ends], S)])
            write(at.stress, _times(F, [value_of(s) for s in S]))
            if tangent:
                write(at.tangent, _tangent(F, C, S))
            if state:
                write(at.C, C1)
                write(at.Cv, [part for end in ends for part in end.Cv])
                stored, most, softened = elastic.energies()
                held = [e.psi(maximum(I1, 3.0)) for e, I1 in zip(energies[1:], plain[1:])]
                write(at.most, most)
                write(at.stored, [unit * each for each in (stored, *held)])
                lost = [end.dissipated for end in ends] + softened
                write(at.dissipated, [unit * each for each in lost])
                write(at.substeps, [end.substeps for end in ends])

    with laws_blamed():
        return Kernel(body, len(Arrays._fields))


def _bound(
    material: Material, tables: Mapping[Learned, Table | None], inputs: list[Lanes]
) -> tuple[dict[str, Lanes], Material]:
    """The composition, and the material with its laws' fields taken from the kernel's inputs."""
    values = iter(inputs)
    Z = {name: next(values) for name in material.descriptors}
    return Z, material.with_laws(
        lambda law: replace(
            law,
            **{name: next(values) for name in parameters(law)},
            **{name: partial(compiled(f, tables.get(f)), Z) for name, f in networks(law).items()},
        )
    )


def _right_cauchy_green(F: Sequence[Number]) -> Symmetric:
    return Symmetric(*(sum(F[k + i] * F[k + j] for k in (0, 3, 6)) for i, j in PAIRS))


def _times(F: Sequence[Number], S: Sequence[Number]) -> list[Number]:
    return [sum(F[i + k] * S[row[k]] for k in range(3)) for i in (0, 3, 6) for row in PLACES]


def _tangent(F: Sequence[Number], C: Symmetric, S: Symmetric) -> list[Number]:
    """dP/dF for P = F S, from the derivatives of S by all components of C but the first."""
    value, *by_C = zip(*(components(s, 5) for s in S))
    # Scaling C by a scales S by 1/a, so Euler's theorem gives the sixth derivative for nothing.
    others, inverse = [value_of(c) for c in C[1:]], -1 / C.xx
    first = [inverse * (s + sum(c * d for c, d in zip(others, ds))) for s, *ds in zip(value, *by_C)]
    slopes = [_times(F, partials) for partials in (first, *by_C)]
    by_F = _right_cauchy_green(variables(*F))
    return [
        sum(slopes[n][row] * by_F[n].partials[column] for n in range(6))
        + (value[PLACES[row % 3][column % 3]] if row // 3 == column // 3 else 0.0)
        for row in range(9)
        for column in range(9)
    ]


def _status(
    F: Sequence[Number], energies: list[Any], I1: list[Number], done: list[Number], S: Symmetric
) -> Number:
    J = determinant(F)
    status = where(abs(sum(map(value_of, S))) < 1e100, Status.FINE, Status.UNRESOLVED)
    for fraction in done:
        status = where(fraction >= 1, status, Status.UNRESOLVED)
    for energy, invariant in zip(energies, I1):
        status = where(invariant >= NEARLY * energy.locking(), Status.LOCKED, status)
    return where(abs(J) < 1e100, where(J > 0, status, Status.INVERTED), Status.NOT_FINITE)
