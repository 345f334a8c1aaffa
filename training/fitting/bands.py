"""A material's band along test curves."""

from collections.abc import Sequence

import numpy as np

from umat.arrays import Array
from umat.materials.draws import uncertainty_of, variants
from umat.materials.material import Material
from umat.point import MODES

from ..data.curve import Curve
from .condense import condense
from .prediction import simulate


def bands(material: Material, curves: Sequence[Curve]) -> list[tuple[Array, Array]]:
    """For each curve, the low and the high nominal stress by row, as `umat point` gives."""
    knots = [condense(curve).knots for curve in curves]
    own, *others = (simulate(each, knots) for each in (material, *variants(material)))
    found = []
    for n, whole in enumerate(simulate(material, curves)):
        time = whole.curve.time
        offsets = [
            np.interp(time, knots[n].time, each[n].stress - own[n].stress) for each in others
        ]
        squares = whole.curve.stretch[:, None] ** (2 * np.array(MODES[whole.curve.mode]))
        stresses = whole.stress + np.array(offsets)
        found.append(uncertainty_of(material).band(whole.stress, stresses, squares))
    return found
