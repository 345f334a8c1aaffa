"""Closing the cracks in a skin, and removing its splinters, so that every region stays closed."""

from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Array, Flags
from ..cells import distinct
from .skin import (
    Integers,
    Skin,
    area_vectors,
    components,
    dot,
    edge_ends,
    edge_keys,
    find,
    greatest,
    heights,
    least,
    lengths,
    matches,
    mixed,
    share_along,
    side_lengths,
    starting_at,
    sums,
)

_ROUNDS = 40  # each mends a fixed share of what is left


def open_edges(skin: Skin) -> Integers:
    """The keys of the edges at which the surface of some region ends."""
    rows = np.c_[skin.edges.repeat(2), np.tile(skin.sides, 3).ravel()]
    first, which = distinct(rows)
    return np.unique(rows[first[np.bincount(which) % 2 == 1], 0])


def weld(skin: Skin, vertices: Integers, tolerance: float) -> None:
    """Merge each cluster of these vertices into its first."""
    pairs = KDTree(skin.points[vertices]).query_pairs(tolerance, output_type="ndarray")
    cluster = components(len(vertices), *pairs.T)
    skin.merge(vertices, vertices[np.unique(cluster, return_index=True)[1]][cluster])


def stitch(skin: Skin, tolerance: float) -> None:
    """Split the open edges wherever the end of another lies on them."""
    for _ in range(_ROUNDS):
        if not len(edges := open_edges(skin)):
            return
        ends = edge_ends(edges)
        loose, (a, b) = np.unique(ends), skin.points[ends.T]
        near = KDTree(skin.points[loose]).query_ball_point((a + b) / 2, lengths(b - a) / 2)
        edge = np.repeat(np.arange(len(edges)), [len(found) for found in near])
        vertex = loose[np.fromiter(chain.from_iterable(near), dtype=np.int64)]
        a, b, x = a[edge], b[edge], skin.points[vertex]
        share = share_along(x, a, b)
        on = lengths(a + share[:, None] * (b - a) - x) <= tolerance
        on &= (vertex[:, None] != ends[edge]).all(axis=1)
        if not on.any():
            return
        chosen = np.flatnonzero(on)[least(edge[on], abs(share[on] - 0.5))]
        skin.split(edges[edge[chosen]], vertex[chosen])


def remove_splinters(skin: Skin, tolerance: Array) -> None:
    """Collapse the edges, ledges and fins that are narrower than the tolerance at a vertex."""
    # The narrowest go first, while it is plain which of two borders a vertex belongs to.
    for share in (1 / 27, 1 / 9, 1 / 3, 1):
        for _ in range(_ROUNDS):
            while _collapse_short_edges(skin, tolerance, 2 * share):
                _cancel_twins(skin)
            if not _absorb_thin_triangles(skin, share * tolerance):
                break
            _cancel_twins(skin)
        else: print("UNCONVERGED", share)


def _collapse_short_edges(skin: Skin, tolerance: Array, share: float) -> bool:
    ends = edge_ends(np.unique(skin.edges))
    span = lengths(np.subtract(*skin.points[ends.T]))
    short = np.flatnonzero(span < share * tolerance[ends].max(axis=1))
    ends = ends[short[np.argsort(span[short], kind="stable")]]
    if not len(ends):
        return False
    # The end to keep is the one that more planes meet in, so that corners and creases stay put.
    normals = skin.normals.repeat(3, axis=0)
    weights = lengths(area_vectors(skin.corners)).repeat(3)[:, None, None] ** 0.5
    planes = weights * normals[:, None] * normals[:, :, None]
    stiffness = sums(skin.triangles.ravel(), planes, len(skin.points))
    step = np.subtract(*skin.points[ends.T])
    harm = np.einsum("ni,nkij,nj->nk", step, stiffness[ends], step)
    ends = np.where((harm[:, 0] > harm[:, 1])[:, None], ends[:, ::-1], ends)
    gone, kept = ends[_apart(ends)].T
    tolerance[kept] = np.maximum(tolerance[kept], tolerance[gone])
    skin.merge(gone, kept)
    return True


def _absorb_thin_triangles(skin: Skin, tolerance: Array) -> bool:
    """Lead the long side of thin triangles between sheets through the opposite corner."""
    vertices, count = skin.triangles.ravel(), len(skin.points)
    sheet = distinct(np.c_[skin.patch, skin.sides])[1].repeat(3)
    height = heights(skin.corners)
    thin = mixed(vertices, sheet, count)[skin.triangles].all(axis=1)
    thin &= height < tolerance[skin.triangles].max(axis=1)
    span = side_lengths(skin.corners[thin])
    triangles = starting_at(skin.triangles[thin], span.argmax(axis=1))
    # One waits if a thin neighbour has a longer side still, or the two would trade places forever.
    edges = edge_keys(triangles, np.roll(triangles, -1, axis=1))
    ready = ~np.isin(edges[:, 0], edges[:, 1:])
    # Within a sheet, the split amounts to a flip, which must leave no triangle that is as thin.
    owner, slot = matches(skin.edges.ravel(), edges[:, 0])
    along = np.flatnonzero(thin)[owner] != slot // 3
    owner, slot = owner[along], slot[along]
    a, b, apex = triangles[owner].T
    far = skin.triangles[slot // 3, (slot + 2) % 3]
    halves = skin.points[np.c_[a, far, apex, far, b, apex].reshape(-1, 3)]
    upright = dot(area_vectors(halves), skin.normals[slot // 3].repeat(2, axis=0)) > 0
    left = (heights(halves) * upright).reshape(-1, 2).min(axis=1)
    within = sheet[slot] == sheet[::3][thin][owner]
    futile = within & ~thin[slot // 3] & (left <= height[thin][owner])
    ready &= np.bincount(owner, ~futile, len(ready)) > 0
    triangles = triangles[ready][np.argsort(-span.max(axis=1)[ready], kind="stable")]
    a, b, apex = triangles[_apart(triangles)].T
    skin.split(edge_keys(a, b), apex)
    return bool(len(apex))


def _apart(rows: Integers) -> Flags:
    """Choose rows that share no number, the earlier before the later."""
    taken: set[int] = set()
    chosen = np.zeros(len(rows), dtype=bool)
    for index, row in enumerate(rows.tolist()):
        if taken.isdisjoint(row):
            taken.update(row)
            chosen[index] = True
    return chosen


def _cancel_twins(skin: Skin) -> None:
    """Where triangles coincide, the region between them is gone: one is left, or none."""
    which = distinct(np.sort(skin.triangles))[1]
    kept = np.bincount(which)[which] == 1
    twins = np.flatnonzero(~kept)
    ascending = (skin.triangles < np.roll(skin.triangles, -1, axis=1)).sum(axis=1) == 2
    stacks: dict[int, list[int]] = {}
    for row in twins:
        stacks.setdefault(which[row], []).append(row)
    for rows in stacks.values():
        alike = ascending[rows] == ascending[rows[0]]
        behind, before = np.where(alike[:, None], skin.sides[rows], skin.sides[rows, ::-1]).T.tolist()
        for region in behind.copy():
            if region in before:
                behind.remove(region)
                before.remove(region)
        if behind:
            skin.sides[rows[0]], kept[rows[0]] = (behind[0], before[0]), True
    skin.keep(kept)


def shifts(skin: Skin, rows: Integers, normals: Array, rise: Array, weights: Array) -> Array:
    """The least shift of each vertex that lifts the corners of some triangles along normals."""
    vertices, count = skin.triangles[rows].ravel(), len(skin.points)
    normals, weights = normals.repeat(3, axis=0), weights.repeat(3)[:, None]
    matrix = sums(vertices, (weights * normals)[:, None] * normals[:, :, None], count)
    wanted = sums(vertices, weights * normals * rise.reshape(-1, 1), count)
    # Planes that are nearly parallel meet far away, where the vertex must not follow.
    damping = 0.02 * np.maximum(np.bincount(vertices, minlength=count), 1)[:, None, None]
    return np.linalg.solve(matrix + damping * np.eye(3), wanted[..., None])[..., 0]


def flatten(skin: Skin, planes: Array) -> None:
    """Put the vertices of flat patches exactly into their planes."""
    rows = np.flatnonzero(np.isfinite(planes[skin.patch, 3]))
    normals, levels = planes[skin.patch[rows], :3], planes[skin.patch[rows], 3:]
    for _ in range(4):
        rise = levels - dot(skin.corners[rows], normals[:, None])
        skin.points = skin.points + shifts(skin, rows, normals, rise, np.full(len(rows), 100.0))
