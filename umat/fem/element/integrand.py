"""The weak form at one point, and its derivatives.

    r(v, q) = integral of (P - (p + penalty c) cof F) : grad v + c q
    c = 1 - det F - p/bulk modulus

A point's `values` are grad u on the reference cell, and then p. Its `site` has the fields
`inverse_jacobian`, `volume`, `compliance` (1/bulk modulus) and `penalty`. P is the material's
stress, and A its tangent dP/dF.
"""

from typing import Any

from ...jit.dual import Dual, components, variables
from ...jit.rowwise import Record, rowwise
from ...maths import maximum
from ...update.tensors import cofactor, determinant

VALUES, PRESSURE = 10, 9  # how many values a point has, and which of them is p
ROWS = 0, 3, 6  # where the rows of a tensor start

# For the preconditioner alone, in units of the tangent's mean diagonal entry.
BULK_SHARE = 0.2  # stiffness against a change of volume, which the isochoric energy lacks
SCHUR_SHARE = 0.5  # the compliance that stands in for the pressures' Schur complement


def _deformation(values: list[Any], site: Record) -> list[Any]:
    inverse = site.inverse_jacobian
    return [
        float(i == 3 * j) + sum(values[i + k] * inverse[3 * k + j] for k in range(3))
        for i in ROWS
        for j in range(3)
    ]


def _constraint(F: list[Any], p: Any, site: Record) -> Any:
    return 1 - determinant(F) - site.compliance * p


def _flux(values: list[Any], P: list[Any], site: Record) -> list[Any]:
    """What multiplies each of the values of a test function."""
    F, inverse = _deformation(values, site), site.inverse_jacobian
    constraint = _constraint(F, values[PRESSURE], site)
    p = values[PRESSURE] + site.penalty * constraint
    total = [site.volume * (stress - p * minor) for stress, minor in zip(P, cofactor(F))]
    pulled = [sum(total[i + k] * inverse[j + k] for k in range(3)) for i in ROWS for j in ROWS]
    return [*pulled, site.volume * constraint]


def _derivatives(values: list[Dual], P: list[Any], A: list[Any], site: Record) -> list[Any]:
    """The flux's partial derivatives, where P changes with F by A."""
    size = len(values[0].partials)
    changes = list(zip(*(F.partials for F in _deformation(values, site))))
    stress = [
        Dual(P[n], [sum(a * dF for a, dF in zip(A[9 * n :], change)) for change in changes])
        for n in range(9)
    ]
    return [d for term in _flux(values, stress, site) for d in components(term, size)[1:]]


deformation = rowwise(_deformation)
flux = rowwise(_flux)


@rowwise
def volumetric_energy(values: list, site: Record) -> list[Any]:
    p = values[PRESSURE]
    constraint = _constraint(_deformation(values, site), p, site)
    return [(site.compliance * p * p + site.penalty * constraint * constraint) / 2]


@rowwise
def flux_change(values: list, P: list, A: list, site: Record, change: list) -> list[Any]:
    return _derivatives([Dual(x, [dx]) for x, dx in zip(values, change)], P, A, site)


@rowwise
def flux_slopes(values: list, P: list, A: list, site: Record) -> list[Any]:
    return _derivatives(variables(*values), P, A, site)


@rowwise
def elliptic_slopes(values: list, P: list, A: list, site: Record) -> list[Any]:
    """A stand-in for `flux_slopes` whose diagonal blocks can each be inverted alone.

    Displacements lose the pressure's geometric stiffness, which may be negative, and gain a little
    against a change of volume. Pressures get their Schur complement, a mass over the local modulus.
    """
    shear = maximum(sum(A[::10]) / 10, 1e-30)
    minors = cofactor(_deformation(values, site))
    A = [a + BULK_SHARE * shear * minors[n // 9] * minors[n % 9] for n, a in enumerate(A)]
    site.compliance += SCHUR_SHARE / (shear + site.penalty / 2)
    return _derivatives(variables(*values[:PRESSURE], 0.0), P, A, site)
