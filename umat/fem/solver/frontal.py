"""Multifrontal factors L S L^T of a stable body's Jacobian, in single precision on one rank.

S is 1 for displacements and -1 for pressures, so no pivots need to be sought, and factors that
exist show the body to be stable. Each front is kept as the one matrix that does its part of a
substitution. That then runs at the speed of memory, where MUMPS's takes three times as long.
"""

from typing import NamedTuple

import numpy as np
from petsc4py import PETSc
from scipy.linalg import lapack
from scipy.sparse import csr_array

from ...arrays import Indices
from .dissection import Front, fronts

SINGLE = np.float32
PANEL = 128  # columns of a front that are kept together, without the zeros above them


class _Layout(NamedTuple):
    """A front, in the order of elimination.

    Only the upper triangle of its matrix counts. That has one more row and column, of zeros.
    """

    own: slice
    unknowns: Indices  # its own, and then its border
    entries: Indices  # of the sparse matrix,
    places: Indices  # and where they go in the front's
    children: list[tuple[int, np.ndarray]]  # and where their borders are in this front


class _Step(NamedTuple):
    """Of the forward substitution: the forces on `own` are replaced by these on `unknowns`."""

    own: slice
    unknowns: Indices
    matrix: np.ndarray


class Frontal:
    """The context of a PETSc preconditioner. It has `failed` if a pivot has the wrong sign."""

    def __init__(self, matrix: PETSc.Mat, stage: Indices, signs: np.ndarray) -> None:
        starts, columns = matrix.getRowIJ()
        pattern = csr_array((np.arange(len(columns), dtype=columns.dtype), columns, starts))
        tree = fronts(pattern, stage)
        self._order = np.concatenate([f.own[np.argsort(-signs[f.own], stable=True)] for f in tree])
        self._signs = signs[self._order].astype(SINGLE)
        self._layouts = _laid_out(tree, pattern, self._order)
        self._steps: list[_Step] = []
        self.failed = False

    def setUp(self, pc: PETSc.PC) -> None:
        self._steps = []
        try:
            with np.errstate(all="ignore"):
                self._factorise(pc.getOperators()[1].getValuesCSR()[2].astype(SINGLE))
        except np.linalg.LinAlgError:
            self.failed = True

    def apply(self, pc: PETSc.PC, forces: PETSc.Vec, motion: PETSc.Vec) -> None:
        size = forces.norm() or 1.0  # keeps any units within the range of single precision
        x = (forces.array_r[self._order] / size).astype(SINGLE)
        for own, unknowns, matrix in self._steps:
            passed = matrix @ x[own]
            x[own] = 0
            x[unknowns] += passed
        x *= self._signs
        for own, unknowns, matrix in reversed(self._steps):
            x[own] = x[unknowns] @ matrix
        motion.array_w[self._order] = size * x.astype(float)

    applyTranspose = apply

    def _factorise(self, values: np.ndarray) -> None:
        remainders: dict[int, np.ndarray] = {}
        for n, layout in enumerate(self._layouts):
            signs, size = self._signs[layout.own], len(layout.unknowns) + 1
            own, front = len(signs), np.zeros((size, size), SINGLE)
            front.ravel()[layout.places] = values[layout.entries]
            for child, rows in layout.children:
                _add(front, rows, remainders.pop(child))
            inverse = _inverse_factor(front[:own, :own], int(np.count_nonzero(signs > 0)))
            beside = inverse @ front[:own, own:]
            below = beside.T * -signs
            remainders[n] = rest = front[own:, own:]
            for first in range(0, len(rest), PANEL):
                band = slice(first, first + PANEL)
                rest[band, first:] += below[band] @ beside[:, first:]
            for first in reversed(range(0, own, PANEL)):
                panel, start = inverse[first:, first : first + PANEL], layout.own.start + first
                # Stored by columns, which are long, since BLAS is slow on short rows.
                matrix = np.empty((size - 1 - first, panel.shape[1]), SINGLE, order="F")
                matrix[: len(panel)] = panel
                matrix[len(panel) :] = (panel.T @ below[:-1, first:].T).T
                span = slice(start, start + panel.shape[1])
                self._steps.append(_Step(span, layout.unknowns[first:], matrix))


def _laid_out(tree: list[Front], pattern: csr_array, order: Indices) -> list[_Layout]:
    position, numbers = np.argsort(order), {front: n for n, front in enumerate(tree)}
    within, first, layouts = np.zeros_like(position), 0, []
    for front in tree:
        own = slice(first, first := first + len(front.own))
        unknowns = np.r_[own, np.sort(position[front.border])]
        within[unknowns] = np.arange(len(unknowns))
        block = pattern[order[own]]
        rows = np.arange(len(front.own)).repeat(np.diff(block.indptr))
        later = (columns := position[block.indices]) >= own.start
        places = (rows[later] * (len(unknowns) + 1) + within[columns[later]]).astype(np.int32)
        children = [(numbers[c], within[np.sort(position[c.border])]) for c in front.children]
        layouts.append(_Layout(own, unknowns, block.data[later], places, children))
    return layouts


def _add(front: np.ndarray, rows: Indices, remainder: np.ndarray) -> None:
    """A child's remainder. Gathering its columns is several times faster than scattering them."""
    columns = np.full(len(front), len(rows))
    columns[rows] = np.arange(len(rows))
    for first in range(0, len(rows), PANEL):
        band = rows[first : first + PANEL]
        values = remainder[first : first + len(band)]
        front[band, band[0] :] += values.take(columns[band[0] :], axis=1, mode="clip")


def _inverse_factor(block: np.ndarray, positive: int) -> np.ndarray:
    """L^-1, for a block whose first pivots are `positive` and whose others are negative."""
    u, p, inverse = slice(positive), slice(positive, None), np.zeros_like(block)
    inverse[u, u] = _inverse_cholesky(block[u, u])
    coupling = (inverse[u, u] @ block[u, p]).T
    inverse[p, p] = _inverse_cholesky(coupling @ coupling.T - block[p, p])
    inverse[p, u] = -inverse[p, p] @ (coupling @ inverse[u, u])
    return inverse


def _inverse_cholesky(block: np.ndarray) -> np.ndarray:
    if not block.size:
        return block
    factor, failure = lapack.spotrf(block.T, lower=True)
    if failure:
        raise np.linalg.LinAlgError
    return lapack.strtri(factor, lower=True, overwrite_c=True)[0]
