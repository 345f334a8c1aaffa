"""The step of `kernel.py` in reverse: from the weights of its results to those of its arguments.

A weight is the derivative of some goal. The goal's part in one step is a weighted sum of the step's
results, which dual numbers differentiate. No branch depends on another, so all of them use the same
six directions for their own Cv, and the cost grows only as the number of branches.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ..jit.compiler import Kernel
from ..jit.dual import Dual, components, value_of, variables
from ..jit.memory import Address, Block, Index, counting
from ..jit.trace import WIDTH
from ..laws.base import laws_blamed
from ..materials.material import Material
from ..maths import Number
from .kernel import (
    SETTINGS,
    Start,
    Step,
    Tables,
    read_inputs,
    read_start,
    right_cauchy_green,
    times,
)
from .tensors import Symmetric


class Pulled[T](NamedTuple):
    """A kernel's arguments. Those from `F` to `old_most` are as in the step itself."""

    settings: T
    inputs: T
    slopes: T  # of the inputs, along the descriptor
    F: T
    old_C: T
    old_Cv: T
    old_most: T
    stress: T  # from here on, the weights of the results
    C: T
    Cv: T
    most: T
    energies: T  # of all that is stored, and of all that the step dissipates
    by_F: T  # from here on, the weights that are found
    by_C: T
    by_Cv: T
    by_most: T
    by_descriptor: T


def build(material: Material, tables: Tables, *, by_F: bool, energies: bool) -> Kernel:
    """A kernel either for the weights of F, or for all the others."""

    def body(points: Index, *addresses: Address) -> None:
        at = Pulled(*addresses)
        with counting(points, WIDTH) as first:
            block = Block(first, points)
            settings = [(at.settings + n).broadcast() for n in range(SETTINGS)]
            inputs, slopes = (read_inputs(material, each, first) for each in (at.inputs, at.slopes))
            F, stress = block.read(at.F, 9), block.read(at.stress, 9)
            start = read_start(material, block, at.old_C, at.old_Cv, at.old_most)
            weights = read_start(material, block, at.C, at.Cv, at.most)
            of_stored, of_lost = block.read(at.energies, 2)

            def goal(inputs: Sequence[Number], C: Symmetric, start: Start) -> tuple[Step, list]:
                """The step, and each network's part of the weighted sum."""
                step = Step(material, tables, inputs, settings, C, start, energies)
                parts = [_dot(stress, times(F, step.stress(each))) for each in step.fictitious]
                parts[0] += _dot(weights.C, step.C)
                for n, (weight, end) in enumerate(zip(weights.Cv, step.ends), 1):
                    parts[n] += _dot(weight, end.Cv)
                if energies or material.softening:
                    stored, most, lost = step.energies(step.I1)
                    parts = [part + of_stored * each for part, each in zip(parts, stored)]
                    parts[0] += weights.most * sum(most) + of_lost * sum(lost[len(step.ends) :])
                    parts[1:] = [part + of_lost * each for part, each in zip(parts[1:], lost)]
                return step, parts

            C = right_cauchy_green(F)
            if by_F:
                step, parts = goal(inputs, Symmetric(*variables(*C)), start)
                total = Symmetric(*map(sum, zip(*step.fictitious)))
                S, varied = [value_of(s) for s in step.stress(total)], variables(*F)
                by_C = _slopes(sum(parts), 6)
                whole = _dot(by_C, right_cauchy_green(varied)) + _dot(stress, times(varied, S))
                block.write(at.by_F, _slopes(whole, 9))
                return

            C0, Cv = start.C, [Symmetric(*variables(*start.C, *each)[6:]) for each in start.Cv]
            if Cv:
                C0 = Symmetric(*variables(*start.C, *start.Cv[0])[:6])
            _, parts = goal(inputs, C, Start(C0, Cv, variables(start.most)[0]))
            branches = [_slopes(part, 12) for part in parts[1:]]
            block.write(at.by_C, [sum(each[n] for each in branches) for n in range(6)])
            block.write(at.by_Cv, [slope for each in branches for slope in each[6:]])
            block.write(at.by_most, _slopes(parts[0], 1) if material.softening else [])

            graded = [Dual(value, [slope]) for value, slope in zip(inputs, slopes)]
            _, parts = goal(graded, Symmetric(*(Dual(each, [0.0]) for each in C)), start)
            block.write(at.by_descriptor, _slopes(sum(parts), 1))

    with laws_blamed():
        return Kernel(body, len(Pulled._fields))


def _dot(weights: Sequence[Number], values: Sequence[Number]) -> Number:
    return sum(weight * value for weight, value in zip(weights, values, strict=True))


def _slopes(value: Number, directions: int) -> list[Number]:
    return components(value, directions)[1:]
