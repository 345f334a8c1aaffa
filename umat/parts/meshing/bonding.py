"""One skin for several bodies, with one sheet of triangles wherever two of them meet.

Surfaces that nearly coincide defeat exact arithmetic, so each body is first swollen until it
truly overlaps its neighbours. Manifold then cuts them, and every point is put back where it was.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from manifold3d import Manifold, OpType

from ...arrays import Array
from .mending import open_edges, shifts, stitch, weld
from .shells import bodies, closed_skin, rounding, solid
from .skin import OUTSIDE, Integers, Skin, components, edge_ends, greatest, mixed, place

CONTACT = 1e-4  # of the part's extent: a narrower gap is closed
_NEAR = 0.02  # of the part's extent: a narrower gap may not be meant, and gets a note
_OVERLAP = 0.01  # of the smaller body's volume: less may come from unlike triangles alone


@dataclass
class Body:
    """A connected solid, the file that it is from, and the regions that it belongs to."""

    path: Path
    names: list[str]
    skin: Skin


def neighbours(skins: list[Skin], reach: float) -> list[tuple[int, int]]:
    """The pairs whose boxes are within reach of each other."""
    boxes = [(skin.points.min(axis=0) - reach, skin.points.max(axis=0)) for skin in skins]
    low, high = np.array(boxes).transpose(1, 0, 2)
    meet = (low[:, None] <= high).all(axis=2)
    return [(a, b) for a, b in np.argwhere(np.triu(meet & meet.T, 1)).tolist()]


def fuse_crossing(skins: list[Skin]) -> list[Skin]:
    """Make one body of those that pass through each other, as a slicer does."""
    solids = [solid(skin) for skin in skins]
    links = [
        (a, b)
        for a, b in neighbours(skins, 0)
        if _OVERLAP < _shared(solids[a], solids[b]) < 1 - _OVERLAP
    ]
    group = components(len(skins), *np.array(links, dtype=np.int64).reshape(-1, 2).T)
    groups = [[skins[i] for i in np.flatnonzero(group == g)] for g in range(group.max() + 1)]
    return [members[0] if len(members) == 1 else _union(members) for members in groups]


def _union(skins: list[Skin]) -> Skin:
    starts = np.cumsum([0] + [len(skin.triangles) for skin in skins])
    solids = [solid(skin, first=start) for skin, start in zip(skins, starts)]
    return _read(Manifold.batch_boolean(solids, OpType.Add), Skin.joined(skins))[0]


def _shared(one: Manifold, other: Manifold) -> float:
    return (one ^ other).volume() / min(one.volume(), other.volume())


def _read(result: Manifold, source: Skin) -> tuple[Skin, Array]:
    """Triangles with the data of those that they were cut from, and the points' extra values."""
    mesh = result.to_mesh64()
    skin, values = replace(source), np.array(mesh.vert_properties)
    skin.keep(np.array(mesh.face_id, dtype=np.int64))
    skin.points, skin.triangles = values[:, :3], np.array(mesh.tri_verts, dtype=np.int64)
    return skin, values[:, 3:]


def bond(parts: list[Body], bulges: list[Array], notes: list[str]) -> tuple[Skin, Array]:
    """The skin whose regions are the bodies, and how far from true each of its points may be."""
    skins = [body.skin for body in parts]
    for region, skin in enumerate(skins):
        skin.sides[:, 0] = region
    whole = Skin.joined(skins)
    contact = max(CONTACT * whole.extent, 3 * rounding(whole.points))
    pairs = _touching(parts, bulges, contact, _NEAR * whole.extent, notes)
    if not pairs:
        return whole, np.zeros(len(whole.points))

    # The smaller body keeps an overlap, and of two equal ones the later.
    order = sorted(range(len(skins)), key=lambda i: (float(f"{skins[i].volume:.4g}"), -i))
    rank = np.argsort(order)
    starts = np.cumsum([0] + [len(skin.triangles) for skin in skins])
    # Unequal margins keep faces that are flush from being exactly so.
    margins = contact * (0.7 - 0.2 * rank / len(skins))
    solids = [_swollen(*each) for each in zip(skins, bulges, margins, starts)]

    sheets = [_read(Manifold.batch_boolean(solids, OpType.Add), whole)]
    for region in order:
        ahead = [a + b - region for a, b in pairs if region in (a, b)]
        ahead = [other for other in ahead if rank[other] < rank[region]]
        # What lies within a body, of the surface of all that are ahead of it, is its interface.
        rest = Manifold.batch_boolean([solids[i] for i in (region, *ahead)], OpType.Subtract)
        if rest.is_empty() or not ahead:
            continue
        sheet, extra = _read(rest, whole)
        sheet.keep(sheet.sides[:, 0] != region)
        sheet.triangles, sheet.sides[:, 1] = sheet.triangles[:, ::-1], region
        sheets.append((sheet, extra))
    return _sewn(sheets, rank)


def _swollen(skin: Skin, bulge: Array, margin: float, first: int) -> Manifold:
    """A body grown by a margin and by what its facets cut off. Points remember their places."""
    vertices, flat = skin.triangles.ravel(), np.isnan(bulge)
    at_points = 2 * greatest(vertices, np.nan_to_num(bulge).repeat(3), len(skin.points))
    at_points = np.minimum(at_points, 0.4 * skin.volume / skin.area)
    rise = margin + np.where(flat[:, None], 0, at_points[skin.triangles])
    rows, weights = np.arange(len(bulge)), np.where(flat, 1000.0, 1)
    grown = replace(skin, points=skin.points + shifts(skin, rows, skin.normals, rise, weights))
    return solid(grown, np.c_[skin.points, margin + at_points], first)


def _sewn(sheets: list[tuple[Skin, Array]], rank: Integers) -> tuple[Skin, Array]:
    skin, extra = Skin.joined([sheet for sheet, _ in sheets]), np.vstack([e for _, e in sheets])
    # A point of several bodies goes back to where it was on the one that is ahead.
    vertices, ranks = skin.triangles.ravel(), rank[skin.sides[:, 0]].repeat(3)
    used = np.unique(vertices)
    used = used[np.argsort(greatest(vertices, ranks, len(extra))[used], kind="stable")]
    exact = 1e-10 * skin.extent
    # Welding must not lose how far the other body's triangles at a point were swollen.
    swell = greatest(vertices, extra[skin.triangles, 3].max(axis=1).repeat(3), len(extra))
    swell = greatest(weld(skin, used, exact), swell[used], len(extra))
    stitch(skin, exact)
    vertices, count = skin.triangles.ravel(), len(extra)
    seam = mixed(vertices, skin.sides[:, 0].repeat(3), count)
    skin.points = extra[:, :3]
    return skin, swell * seam


def _touching(
    parts: list[Body], bulges: list[Array], contact: float, near: float, notes: list[str]
) -> list[tuple[int, int]]:
    """The pairs of bodies that meet. Overlaps, narrow gaps and loose bodies are noted."""
    solids = [solid(body.skin) for body in parts]
    pairs = []
    for a, b in neighbours([body.skin for body in parts], near):
        both = f"{parts[a].names[0]} and {parts[b].names[0]}"
        gap = solids[a].min_gap(solids[b], near)
        if gap <= contact:
            pairs.append((a, b))
        elif gap < near:
            notes.append(f"{both} are not bonded: {gap:.2g} mm apart.")
    return pairs
