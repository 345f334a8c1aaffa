"""The cube in FElupe, tuned: its JAX backend, and PARDISO's factors kept as a preconditioner.

The tetrahedra are the same, with quadratic displacements and continuous linear pressures. FElupe's
formulation adds a linear field for the volume ratio and needs a finite bulk modulus. The law and
its update are those of the plain script, and so are the tolerances.
"""

from typing import Any

import cube_problem as cube
import felupe
import felupe.constitution.jax as compiled
import jax
import jax.numpy as jnp
import numpy as np
import pypardiso
from scipy.sparse.linalg import LinearOperator, gmres

from umat.parts import box

NEWTON, KRYLOV, KEPT = 1e-3, 1e-2, 30  # two tolerances, and the solves that factors serve


def determinant(A: Any) -> Any:
    return A[0] @ jnp.cross(A[1], A[2])


def inverse_transpose(A: Any) -> Any:
    return jnp.cross(jnp.roll(A, -1, axis=0), jnp.roll(A, -2, axis=0)) / determinant(A)


def unimodular(A: Any) -> Any:
    return determinant(A) ** (-1 / 3) * A


def stress(F: Any, history: Any, step: float) -> tuple[Any, Any]:
    """The history holds C and each Cv, less the identity."""
    C_old, *Cv_old = history.reshape(-1, 3, 3) + jnp.eye(3)
    C = unimodular(F.T @ F)
    x = jnp.trace(C) / (3 * cube.N)
    S, new = cube.MU / 3 * (3 - x) / (1 - x) * jnp.eye(3), [C]
    for (modulus, tau), old in zip(cube.MAXWELL, Cv_old):
        kept, mean = jnp.exp(-step / tau), -jnp.expm1(-step / tau) * tau / step
        new.append(unimodular(kept * old + (mean - kept) * C_old + (1 - mean) * C))
        S += modulus * inverse_transpose(new[-1])
    P = determinant(F) ** (-2 / 3) * F @ S - (S * C).sum() / 3 * inverse_transpose(F)
    return P, (jnp.array(new) - jnp.eye(3)).ravel()


class KeptFactors:
    def __init__(self) -> None:
        self._pardiso, self.solves = pypardiso.PyPardisoSolver(), 0

    def __call__(self, matrix: Any, right: np.ndarray) -> np.ndarray:
        matrix = matrix.tocsr()
        if self.solves % KEPT == 0:
            self._factorised = matrix
            self._pardiso.factorize(matrix)
        self.solves += 1
        inverse = LinearOperator(matrix.shape, self._substitute, dtype=float)
        product = LinearOperator(matrix.shape, lambda y: matrix @ (inverse @ y), dtype=float)
        return inverse @ gmres(product, np.ravel(right), rtol=KRYLOV)[0]

    def _substitute(self, right: np.ndarray) -> np.ndarray:
        return self._pardiso.solve(self._factorised, right)


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    arguments = cube.parser(__doc__).parse_args()
    geometry = box((cube.SIDE,) * 3, (arguments.cells,) * 3).mesh.geometry
    mesh = felupe.Mesh(geometry.x, geometry.dofmaps[0].astype(int), "tetra").add_midpoints_edges()
    field = felupe.FieldsMixed(felupe.RegionQuadraticTetra(mesh), n=3)
    boundaries = felupe.dof.uniaxial(field, axis=2, clamped=True, sym=False, return_loadcase=False)
    law = compiled.Material(stress, nstatevars=27, step=cube.DURATION / arguments.steps)
    solid = felupe.SolidBody(felupe.NearlyIncompressible(law, bulk=1e5), field)
    ramp = {
        boundaries["move"]: np.array([*map(cube.top_displacement, cube.times(arguments.steps))])
    }
    step = felupe.Step([solid], ramp, boundaries)
    curve, solver = felupe.CharacteristicCurve([step], boundaries["move"]), KeptFactors()
    curve.evaluate(solver=solver, tol=NEWTON, verbose=0)
    cube.publish(forces=[float(force[2]) for force in curve.y], newton_iterations=solver.solves)


if __name__ == "__main__":
    main()
