"""Which facets may meet face to face within a step: a tree of boxes, gone through level by level.

Each box bounds its facets' places at the start, their motions and their normals. Neighbours on one
wall point the same way, so they part near the root, and the cost is linear in the surface. Only
relative motion counts, so a part that swings far costs no more than one at rest.
"""

import numpy as np

from ...arrays import Array, Indices

PLACE, MOTION, NORMAL = slice(0, 3), slice(3, 6), slice(6, 9)
TOP = 4  # the level to start from


class FacetTree:
    def __init__(self, centres: Array) -> None:
        """Each level halves the facets along their longest extent, in the undeformed part."""
        count = len(centres)
        self._depth, order = max(int(np.ceil(np.log2(count))), TOP), np.arange(count)
        # Some leaves stay empty, spread so that each half has as many facets as the other.
        self._leaves = (order << self._depth) // count
        for shift in range(self._depth, 0, -1):
            _, first, branch = np.unique(self._leaves >> shift, True, True)
            sorted_centres = centres[order]
            extents = np.maximum.reduceat(sorted_centres, first)
            extents -= np.minimum.reduceat(sorted_centres, first)
            along = sorted_centres[np.arange(count), extents.argmax(axis=1)[branch]]
            order = order[np.lexsort((along, branch))]
        self._order, self._facets = order, np.zeros(1 << self._depth, dtype=np.intp)
        self._facets[self._leaves] = order

    def pairs(self, low: Array, high: Array, own: slice, facing: float) -> tuple[Indices, Indices]:
        """Some of the `own` facets, and for each one that it may meet.

        `low` and `high` have a row for each facet, with the bounds of its place, its motion and its
        normal. Normals face each other if their product is below `-facing`.
        """
        boxes = np.c_[low, -high]
        mine = np.full_like(boxes, np.nan)
        mine[own] = boxes[own]
        others = self._levels(boxes)
        a, b = np.divmod(np.arange(4**TOP), 2**TOP)
        levels = others if own.stop - own.start == len(boxes) else self._levels(mine)
        for level, (these, those) in enumerate(zip(levels, others)):
            if level:
                a, b = (
                    (2 * a[:, None] + [0, 0, 1, 1]).ravel(),
                    (2 * b[:, None] + [0, 1, 0, 1]).ravel(),
                )
            kept = _may_meet(these[:, a], those[:, b], facing)
            a, b = a[kept], b[kept]
            if not len(a):
                break
        return self._facets[a], self._facets[b]

    def _levels(self, boxes: Array) -> list[Array]:
        """From the top down, with a column for each box. An empty one is NaN, and meets nothing."""
        levels = [np.full((boxes.shape[1], 1 << self._depth), np.nan)]
        levels[0][:, self._leaves] = boxes[self._order].T
        for _ in range(self._depth - TOP):
            levels.append(np.fmin(levels[-1][:, ::2], levels[-1][:, 1::2]))
        return levels[::-1]


def _may_meet(a: Array, b: Array, facing: float) -> Array:
    """Each has nine lower bounds, and then the nine upper ones with their signs changed."""
    apart = a + np.roll(b, 9, axis=0)  # the least of a - b, and then of b - a
    gaps = apart.reshape(2, 9, -1)[:, PLACE] + np.minimum(apart.reshape(2, 9, -1)[:, MOTION], 0)
    ends = [(box[:9][NORMAL], -box[9:][NORMAL]) for box in (a, b)]
    least = np.minimum.reduce([one * other for one in ends[0] for other in ends[1]]).sum(axis=0)
    return (gaps <= 0).all(axis=(0, 1)) & (least < -facing)
