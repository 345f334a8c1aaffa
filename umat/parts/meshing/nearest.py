"""The nearest point on a set of triangles, for many points at once."""

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Array
from .skin import Integers, area_vectors, dot, least, lengths, share_along, unit

_BATCH = 10_000  # points, which bounds the memory that a search takes


class Nearest:
    """A tree of boxes around labelled triangles. A segment is a triangle with a corner twice."""

    def __init__(self, corners: Array, labels: Integers) -> None:
        self._corners = corners
        # The label is a fourth coordinate, along which nothing else is near.
        self._apart = 10 * np.ptp(corners, axis=(0, 1)).sum()
        boxes = np.dstack([corners, np.tile(self._apart * labels[:, None], 3)])
        centres = boxes.mean(axis=1)
        self._centres = KDTree(centres)
        depth = (len(corners) - 1).bit_length()
        order = np.arange(2**depth) % len(corners)
        for level in range(depth):
            groups = order.reshape(2**level, -1)
            widest = np.ptp(centres[groups], axis=1).argmax(axis=1)
            ranks = np.argsort(centres[groups, widest[:, None]], axis=1, kind="stable")
            order = np.take_along_axis(groups, ranks, axis=1).ravel()
        self._leaves = order
        low, high = boxes[order].min(axis=1), boxes[order].max(axis=1)
        self._levels = [
            (low.reshape(2**level, -1, 4).min(axis=1), high.reshape(2**level, -1, 4).max(axis=1))
            for level in range(1, depth + 1)
        ]

    def __call__(self, points: Array, labels: Integers) -> tuple[Array, Integers]:
        """For each point, the nearest on the triangles of its label, and which triangle that is."""
        feet, triangles = np.empty_like(points), np.empty(len(points), dtype=np.int64)
        for start in range(0, len(points), _BATCH):
            rows = slice(start, start + _BATCH)
            feet[rows], triangles[rows] = self._search(points[rows], labels[rows])
        return feet, triangles

    def _search(self, points: Array, labels: Integers) -> tuple[Array, Integers]:
        lifted = np.c_[points, self._apart * labels]
        guess = self._centres.query(lifted)[1]
        bound = lengths(_feet(points, self._corners[guess]) - points) ** 2
        asker, box = np.arange(len(points)), np.zeros(len(points), dtype=np.int64)
        for low, high in self._levels:
            asker, box = asker.repeat(2), (2 * box[:, None] + [0, 1]).ravel()
            at = lifted[asker]
            away = at - np.clip(at, low[box], high[box])
            within = dot(away, away) < bound[asker]
            asker, box = asker[within], box[within]
        asker, triangle = np.r_[: len(points), asker], np.r_[guess, self._leaves[box]]
        if not self._levels:
            asker, triangle = asker[: len(points)], guess
        feet = _feet(points[asker], self._corners[triangle])
        best = least(asker, lengths(feet - points[asker]))
        return feet[best], triangle[best]


def _feet(points: Array, corners: Array) -> Array:
    """The point of each triangle that is nearest to the point that goes with it."""
    at, ends = points[:, None], np.roll(corners, -1, axis=1)
    on_sides = corners + share_along(at, corners, ends)[..., None] * (ends - corners)
    on_rim = on_sides[np.arange(len(points)), lengths(on_sides - at).argmin(axis=1)]
    normal = unit(area_vectors(corners))
    above = (dot(np.cross(ends - corners, at - corners), normal[:, None]) > 0).all(axis=1)
    in_plane = points - dot(points - corners[:, 0], normal)[:, None] * normal
    return np.where(above[:, None], in_plane, on_rim)
