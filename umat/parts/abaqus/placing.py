"""From the coordinates that a deck lists to global ones."""

import numpy as np

from ...errors import InputError
from ..cells import Points
from .cards import Card, real


def read_nodes(card: Card, system: Card | None) -> dict[int, list[float]]:
    """The nodes of a card by their numbers. Coordinates that are left out are zero."""
    cylindrical = card.choice("SYSTEM", "RECTANGULAR", "CYLINDRICAL") == "CYLINDRICAL"
    labels, rows = [], []
    for label, *coordinates in card:
        # A shell's normal may follow. Decimal commas would also make more than three entries.
        if len(coordinates) > 3 and (len(coordinates) > 6 or _whole(coordinates)):
            raise InputError("a node needs a number and three coordinates, with decimal points")
        labels.append(int(label))
        rows.append(_padded(coordinates[:3], 3))
    points = np.array(rows).reshape(-1, 3)
    if cylindrical:
        radius, angle = points[:, 0], np.radians(points[:, 1])
        points = np.c_[radius * np.cos(angle), radius * np.sin(angle), points[:, 2]]
    if system and system.rows:
        origin, axes = _frame(system)
        points = origin + points @ axes
    return dict(zip(labels, points.tolist()))


def placed(points: Points, instance: Card) -> Points:
    """An instance is shifted by its first line, then turned about the axis in its second."""
    from scipy.spatial.transform import Rotation

    for index, row in enumerate(instance):
        if index == 0 and len(row) <= 3:
            points = points + _padded(row, 3)
        elif index < 2 and len(row) in (6, 7):
            *ends, angle = _padded(row, 7)
            start, end = np.reshape(ends, (2, 3))
            if angle:
                turn = Rotation.from_rotvec(angle * _direction(end - start), degrees=True)
                points = start + (points - start) @ turn.as_matrix().T
        else:
            raise InputError("expected a line with a shift, and one with an axis and an angle")
    return points


def _frame(system: Card) -> tuple[Points, Points]:
    """The origin of a *SYSTEM and, as rows, its axes."""
    first, *others = system
    origin, on_x = np.reshape(_padded(first, 6), (2, 3))
    if len(first) <= 3:
        return origin, np.eye(3)
    if others:
        x = _direction(on_x - origin)
        z = _direction(np.cross(x, _padded(others[0], 3) - origin))
    else:
        x, z = _direction((on_x - origin) * (1, 1, 0)), np.array([0.0, 0, 1])
    return origin, np.array([x, np.cross(z, x), z])


def _direction(vector: Points) -> Points:
    if not 0 < (length := np.linalg.norm(vector)) < np.inf:
        raise InputError("the points given do not define an axis")
    return vector / length


def _whole(coordinates: list[str]) -> bool:
    """Whether entries are whole numbers, of which those after the third are no direction."""
    whole = all(text.lstrip("+-").isdecimal() for text in coordinates)
    return whole and sum(abs(int(text)) for text in coordinates[3:]) > 1


def _padded(row: list[str], length: int) -> list[float]:
    return [*map(real, row)] + [0.0] * (length - len(row))
