"""Curves at several temperatures, which are one material at several speeds."""

from dataclasses import replace

import numpy as np

from umat.laws.shifts import TEMPERATURE

from ..data.curve import Curve
from ..data.moduli import mixture_of
from ..data.study import Study
from .scales import secant_modulus

# Of the shift, in decades for each kelvin: far above the glass transition, usually, and at it.
LEAST_SLOPE, USUAL_SLOPE, MOST_SLOPE = 0.02, 0.07, 0.3


def varies(study: Study) -> bool:
    low, high = study.descriptors.get(TEMPERATURE, (0, 0))
    return low < high


def reference(study: Study) -> float:
    return study.defaults.get(TEMPERATURE, float(np.mean(study.descriptors[TEMPERATURE])))


def mixture(curve: Curve, shifted: bool) -> tuple[float, ...]:
    """What a curve's specimen is made of."""
    return tuple((mixture_of(curve.descriptors) if shifted else curve.descriptors).values())


def is_warmest(curve: Curve, study: Study) -> bool:
    """Among the curves of its mixture."""
    same = (each for each in study.curves if mixture(each, True) == mixture(curve, True))
    return curve.descriptors[TEMPERATURE] >= max(each.descriptors[TEMPERATURE] for each in same)


def likely_slope(study: Study) -> float:
    """The decades of rate that stiffen the curves as much as a kelvin of cooling does."""
    timed = [curve for curve in study.curves if curve.rate]
    if len(study.only(timed).groups("rate")) < 2:
        return USUAL_SLOPE
    design = [[np.log10(c.rate), c.descriptors[TEMPERATURE], 1, *mixture(c, True)] for c in timed]
    moduli = np.log([secant_modulus(c.stretch, c.stress, c.mode) for c in timed])
    by_rate, by_warmth, *_ = np.linalg.lstsq(np.array(design), moduli)[0]
    if not by_rate > 0 > by_warmth:
        return USUAL_SLOPE
    return float(np.clip(-by_warmth / by_rate, LEAST_SLOPE, MOST_SLOPE))


def reduced(study: Study) -> Study:
    """The curves without T, each at the speed that it would likely need at the `reference`."""
    slope, middle, curves = likely_slope(study), reference(study), []
    for curve in study.curves:
        others = dict(curve.descriptors)
        time = curve.time * 10 ** (slope * (others.pop(TEMPERATURE) - middle))
        curves.append(replace(curve, time=time, descriptors=others))
    return Study(curves, moduli=[replace(each, temperature=None) for each in study.moduli])
