"""The order in which unknowns are eliminated, and the dense fronts that this leads to.

Only the vertices are dissected. Every other node goes with the first of its vertices, so a pressure
comes after the displacements around it, and its pivot is never zero.
"""

from dataclasses import dataclass, field

from mpi4py import MPI

import numpy as np
from scipy.sparse import coo_array, csr_array

from ...arrays import Indices
from ..backend.petsc import from_scipy
from ..element.taylor_hood import TaylorHood
from ..element.unknowns import Unknowns

PADDING = 5000  # zeros that cost a substitution as much as one more front would


@dataclass(eq=False)
class Front:
    """Once its children are eliminated, its `own` unknowns are coupled only to its `border`."""

    own: Indices
    border: Indices
    children: list["Front"] = field(default_factory=list)


def stages(element: TaylorHood, unknowns: Unknowns) -> Indices:
    """For each unknown of a single rank, its vertex's place in a nested dissection."""
    room, count = element.Q.dofmap.bs, element.Q.dofmap.index_map.size_local
    vertices = element.pressures // room
    pairs = [each.ravel() for each in np.broadcast_arrays(vertices[:, None], vertices[..., None])]
    graph = from_scipy(coo_array((np.ones(len(pairs[0])), pairs)), count, MPI.COMM_SELF)
    places = np.argsort(graph.getOrdering("metisnd")[0].array)
    nodes = element.V.element.interpolation_points
    touches = element.Q.element.basix_element.tabulate(0, nodes)[0, :, :, 0] > 0.01
    first = np.empty(unknowns.split // 3, dtype=int)
    first[element.nodes] = np.where(touches, places[vertices][:, None], count).min(axis=2)
    return np.r_[first.repeat(3), places.repeat(room), np.full(len(unknowns.extras), count)]


def fronts(pattern: csr_array, stage: Indices) -> list[Front]:
    """Children first. A front takes in those of its children that bring few zeros with them."""
    order = np.argsort(stage, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(stage[order])) + 1)
    waiting: list[list[Front]] = [[] for _ in groups]
    starts, columns = pattern.indptr, pattern.indices
    made: dict[Front, None] = {}
    for n, own in enumerate(groups):
        rows = (columns[start:stop] for start, stop in zip(starts[own], starts[own + 1]))
        coupled = np.concatenate([*rows, *(child.border for child in waiting[n])])
        later = np.sort(coupled[stage[coupled] > n])
        border = later[np.diff(later, prepend=-1) > 0]  # faster than np.unique
        front = Front(own.astype(np.int32), border)
        for child in sorted(waiting[n], key=lambda child: -len(child.border)):
            if len(child.own) * (len(front.own) + len(front.border) - len(child.border)) < PADDING:
                front.own = np.r_[child.own, front.own]
                front.children += child.children
                del made[child]
            else:
                front.children.append(child)
        made[front] = None
        if len(front.border):
            waiting[stage[front.border].min()].append(front)
    return list(made)
