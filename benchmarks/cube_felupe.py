"""The cube in FElupe, with its own finite viscoelasticity, and PARDISO as its manual advises.

The tetrahedra are the same, with quadratic displacements and continuous linear pressures. FElupe's
formulation adds a linear field for the volume ratio and needs a finite bulk modulus. Its
Arruda-Boyce energy is a five-term series, and its viscous update is of first order in time.
"""

from typing import Any

import cube_problem as cube
import felupe
import numpy as np
import pypardiso
import tensortrax.math as tm

from umat.parts import box


def energy(C: Any, history: Any, dtime: float) -> tuple[Any, Any]:
    total, states = felupe.arruda_boyce(C, C1=cube.MU, limit=np.sqrt(cube.N)), []
    for n, (modulus, tau) in enumerate(cube.MAXWELL):
        own = history[6 * n : 6 * n + 6]
        part, state = felupe.finite_strain_viscoelastic(C, own, modulus, modulus * tau, dtime)
        total += part
        states.append(state)
    return total, tm.concatenate(states)


def main() -> None:
    arguments = cube.parser(__doc__).parse_args()
    geometry = box((cube.SIDE,) * 3, (arguments.cells,) * 3).mesh.geometry
    mesh = felupe.Mesh(geometry.x, geometry.dofmaps[0].astype(int), "tetra").add_midpoints_edges()
    field = felupe.FieldsMixed(felupe.RegionQuadraticTetra(mesh), n=3)
    boundaries = felupe.dof.uniaxial(field, axis=2, clamped=True, sym=False, return_loadcase=False)
    law = felupe.Hyperelastic(energy, nstatevars=12, dtime=cube.DURATION / arguments.steps)
    solid = felupe.SolidBody(felupe.NearlyIncompressible(law, bulk=1e5), field)
    solid.results.statevars[[0, 3, 5, 6, 9, 11]] = 1  # the upper triangles of two identities
    ramp = {
        boundaries["move"]: np.array([*map(cube.top_displacement, cube.times(arguments.steps))])
    }
    step = felupe.Step([solid], ramp, boundaries)
    curve = felupe.CharacteristicCurve([step], boundaries["move"])
    curve.evaluate(solver=pypardiso.spsolve, tol=cube.RTOL, verbose=0)
    cube.publish(forces=[float(force[2]) for force in curve.y])


if __name__ == "__main__":
    main()
