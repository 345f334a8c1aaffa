"""Several materials in one part, between which the pressure may jump."""

import numpy as np
import pytest
from support import ROOT, python

import umat
from umat.fem import Region, Simulation
from umat.laws import NeoHookean
from umat.parts import box

MODULI = {(0, 0): 1.0, (0, 1): 1000.0, (1, 0): 30.0, (1, 1): 2.0}


def bundle(cell="tetrahedron", solver="direct"):
    """Four strands side by side, stretched together, in each of which the stress is uniform."""

    def strand(i, j):
        return lambda x: (abs(x[0] - i - 0.5) < 0.51) & (abs(x[1] - j - 0.5) < 0.51)

    regions = [
        Region(umat.Material(NeoHookean(c=modulus / 2)), cells=strand(*place))
        for place, modulus in MODULI.items()
    ]
    simulation = Simulation(box((2, 2, 2), (4, 4, 2), cell), regions, solver=solver)
    for face in ("left", "front", "bottom"):
        simulation.symmetry(face)
    simulation.displace("top", z=umat.History([0, 1], [0, 0.4]))
    return simulation, simulation.run([1])["top.force_z"][0]


FORCE = sum(MODULI.values()) * (1.2 - 1.2**-2)


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_a_thousandfold_contrast_is_exact_on_a_coarse_mesh(cell):
    simulation, force = bundle(cell)
    assert force == pytest.approx(FORCE, rel=1e-6)
    simulation.restore(simulation.snapshot())
    stresses = np.array(sorted(MODULI.values())) * (1.2**2 - 1 / 1.2)
    for name, factor in (("von_mises", 1), ("pressure", -3)):
        found = np.sort(factor * simulation.fields()[name].x.array).reshape(4, -1)
        assert np.allclose(found, stresses[:, None], rtol=1e-4)


def test_it_is_so_with_multigrid_on_two_ranks():
    code = (
        f"import runpy, sys; sys.path.insert(0, 'tests'); tests = runpy.run_path({__file__!r});"
        "assert abs(tests['bundle'](solver='iterative')[1] / tests['FORCE'] - 1) < 1e-6"
    )
    result = python("-c", code, ranks=2, cwd=ROOT)
    assert result.returncode == 0, result.stderr
