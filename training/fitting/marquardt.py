"""The default optimiser: Levenberg-Marquardt on the paper's loss, with a prior on the weights.

It minimises  n log(loss) + |weights - start|^2/2 + |penalties|^2/2,  with weights in units of their
spread. That is a posterior whose noise level is unknown, so the prior counts for more the worse the
curves agree with any model, and there is no strength of regularisation to tune.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import eigh

from umat.arrays import Array

from .objective import Evaluation, Objective
from .penalties import Penalties
from .weights import Weights

EVIDENCE = 8  # independent numbers in a curve: its errors are far from independent row by row
FLOOR = 0.005  # no two specimens agree more closely, so a smaller error is no better
LONGEST_STEP = 1.0  # in any weight, in units of its spread
PATIENCE = 5
GAIN = 0.002  # the fraction of the loss that is worth PATIENCE more iterations


class Posterior:
    def __init__(self, objective: Objective, prior: Weights, penalties: Penalties) -> None:
        self.objective, self.prior, self.penalties = objective, prior, penalties
        self.evidence = EVIDENCE * max(len(objective.curves), 4)

    def cost(self, at: Evaluation) -> float:
        """NaN or infinite where the model fails."""
        with np.errstate(all="ignore"):
            excess = np.r_[self._moved(at), self.penalties.residuals(at.weights)]
            misfit = np.log(np.hypot(at.errors, FLOOR).mean())
            return float(self.evidence * misfit + excess @ excess / 2)

    def descend(self, at: Evaluation) -> Iterator[Evaluation]:
        """Yield ever better models until little is gained."""
        costs, damping = [self.cost(at)], float(self.evidence)
        while len(costs) <= PATIENCE or costs[-1 - PATIENCE] - costs[-1] > GAIN * self.evidence:
            jacobian, residuals = self._linearised(at)
            if not np.isfinite(jacobian).all():
                return
            curvatures, directions = eigh(jacobian.T @ jacobian)
            slopes = directions.T @ (jacobian.T @ residuals + self._moved(at))
            for _ in range(8):
                along = -slopes / (curvatures + 1 + damping)
                along *= min(1.0, LONGEST_STEP / (np.abs(directions @ along).max() + 1e-300))
                trial = self.objective(at.weights + self.prior.spread * (directions @ along))
                if (cost := self.cost(trial)) < costs[-1]:
                    break
                damping = 4 * damping + 1
            else:
                return
            promised = -along @ (slopes + (curvatures + 1) * along / 2)
            damping *= max(1 / 3, 1 - (2 * min((costs[-1] - cost) / promised, 1.0) - 1) ** 3)
            costs.append(cost)
            at = trial
            yield at

    def _moved(self, at: Evaluation) -> Array:
        return (at.weights - self.prior.start) / self.prior.spread

    def _linearised(self, at: Evaluation) -> tuple[Array, Array]:
        """A sum of squares that touches the cost here and lies above it, by reweighting."""
        errors = np.hypot(at.errors, FLOOR)
        scale = np.sqrt(self.evidence / (errors.sum() * errors))[self.objective.owner]
        excess = self.penalties.residuals(at.weights)
        jacobian = np.r_[
            scale[:, None] * self.objective.jacobian(at),
            self.penalties.jacobian(at.weights, excess),
        ]
        return jacobian * self.prior.spread, np.r_[scale * at.residuals, excess]
