"""The error of a model on a set of curves (Eqs. 5.2 and 5.3), and its derivatives."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from umat.arrays import Array
from umat.laws.parameters import bind
from umat.materials.material import Material

from ..data.curve import Curve
from .condense import condense
from .grid import Grid
from .pointwise import Pointwise, log_alpha
from .sensitivity import Sensitivity
from .trajectory import Stepper, Trajectory
from .weights import filled

STRIDE = 0.05  # of strain in a step; the update substeps within it as it needs
LEAST_STEPS = 24


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The model with one set of weights. Its errors are NaN if it failed anywhere."""

    weights: Array
    equilibrium: Array  # the stress at each node
    paths: list[Trajectory]
    stress: Array  # at each knot
    residuals: Array  # at each knot, weighted so that they add in squares to a curve's error
    viscous: Array  # the branches' stress at each knot, weighted likewise
    errors: Array  # RMSE/range of each curve

    @property
    def loss(self) -> float:
        return float(self.errors.mean())


class Objective:
    def __init__(
        self, blueprint: Material, steppers: Sequence[Stepper], curves: Sequence[Curve]
    ) -> None:
        self.blueprint, self.steppers, self.curves = blueprint, steppers, curves
        condensed = [condense(curve) for curve in curves]
        self.grid = Grid([each.knots for each in condensed], STRIDE, LEAST_STEPS)
        self.owner = self.grid.owner[self.grid.rows]
        self._scaling = np.concatenate([each.weights for each in condensed])
        self.measured = self._scaling * np.concatenate([each.knots.stress for each in condensed])
        self._scatter = np.array([each.scatter for each in condensed])

    def __call__(self, weights: Array) -> Evaluation:
        grid = self.grid
        with np.errstate(all="ignore"):
            energy = bind(filled(self.blueprint.equilibrium, weights), grid.Z)
            equilibrium = grid.nominal_stress(energy.alpha(grid.C.sum(axis=1)), grid.C)
            paths = [stepper(grid, weights) for stepper in self.steppers]
            stress = equilibrium + sum(grid.nominal_stress(path.alpha, path.Be) for path in paths)
            residuals = self._scaling * stress[grid.rows] - self.measured
            viscous = self._scaling * (stress - equilibrium)[grid.rows]
            errors = self.errors(residuals)
        return Evaluation(
            weights, equilibrium, paths, stress[grid.rows], residuals, viscous, errors
        )

    def along(self, curves: Sequence[Curve]) -> "Objective":
        """The same model on other curves, without compiling anything."""
        return Objective(self.blueprint, self.steppers, curves)

    def errors(self, residuals: Array) -> Array:
        """The RMSE/range of each curve, if these are the residuals."""
        return np.sqrt(np.bincount(self.owner, residuals**2) + self._scatter**2)

    def jacobian(self, at: Evaluation) -> Array:
        """The derivative of each residual by each weight."""
        rows = self.grid.rows
        result = np.zeros((len(rows), len(at.weights)))
        equilibrium = self._equilibrium(at, apart=True)
        result[:, equilibrium.columns] = at.equilibrium[rows, None] * equilibrium.jacobian
        for branch in self._branches(at, apart=True):
            result[:, branch.columns] = branch.jacobian()[rows]
        return self._scaling[:, None] * result

    def gradient(self, at: Evaluation, *, frozen: bool = False) -> Array:
        """The derivative of the loss by each weight, but for a `frozen` equilibrium network's."""
        rows = self.grid.rows
        cotangent, result = np.zeros(len(self.grid.dt)), np.zeros(len(at.weights))
        cotangent[rows] = self._scaling * at.residuals / (len(at.errors) * at.errors[self.owner])
        if not frozen:
            equilibrium = self._equilibrium(at, apart=False)
            result[equilibrium.columns] = equilibrium.pull((cotangent * at.equilibrium)[rows])
        for branch in self._branches(at, apart=False):
            result[branch.columns] = branch.gradient(cotangent)
        return result

    def _equilibrium(self, at: Evaluation, apart: bool) -> Pointwise:
        rows = self.grid.rows
        Z, I1 = {name: z[rows] for name, z in self.grid.Z.items()}, self.grid.C[rows].sum(axis=1)
        return Pointwise(log_alpha, self.blueprint.equilibrium, at.weights, Z, I1, apart=apart)

    def _branches(self, at: Evaluation, apart: bool) -> list[Sensitivity]:
        pairs = zip(self.blueprint.branches, at.paths)
        return [Sensitivity(branch, at.weights, self.grid, path, apart) for branch, path in pairs]
