"""The plugin in 2D, in blocks, with a penalty and beside a temperature, against closed forms."""

from mpi4py import MPI

import basix.ufl
import invented
import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem
from fem.own_script import OPTIONS, Bar
from support import VERIFICATION

import umat
from umat.fem import Region, Simulation, Solid
from umat.laws import NeoHookean

RUBBER = umat.Material(NeoHookean(c=0.25))


def rectangle(cell="triangle", start=0.0, scale=1.0):
    corners = scale * np.array([[start, 0], [start + 2, 1]])
    return mesh.create_rectangle(MPI.COMM_SELF, corners, [2, 2], mesh.CellType[cell])


def held(space, axis, at, value=0.0):
    facets = mesh.locate_entities_boundary(space.mesh, 1, lambda x: np.isclose(x[axis], at))
    return fem.dirichletbc(value, fem.locate_dofs_topological(space, 1, facets), space)


def problem_of(solid, residual, unknown, bcs, kind=None, **options):
    J, options = solid.jacobian(residual, unknown), OPTIONS | options
    return NonlinearProblem(
        residual, unknown, bcs=bcs, J=J, kind=kind, petsc_options_prefix="o_", petsc_options=options
    )


class Sheet:
    """A plane-strain sheet in blocks, on two symmetry lines and pulled along x."""

    def __init__(self, material=RUBBER, Z=None, cell="triangle", scale=1.0, unit="MPa", **options):
        domain = rectangle(cell, scale=scale)
        V, Q = fem.functionspace(domain, ("P", 2, (2,))), fem.functionspace(domain, ("P", 1))
        self.u, p, self.pull = fem.Function(V), fem.Function(Q), fem.Constant(domain, 0.0)
        self.solid = solid = Solid(domain, material, Z, stress_unit=unit)
        v, q = ufl.TestFunctions(ufl.MixedFunctionSpace(V, Q))
        F = ufl.Identity(2) + ufl.grad(self.u)
        work = ufl.inner(solid.stress(self.u) - p * ufl.cofac(F), ufl.grad(v))
        forms = ufl.extract_blocks((work + (1 - ufl.det(F)) * q) * solid.dx)
        bcs = [held(V.sub(0), 0, 0), held(V.sub(1), 1, 0), held(V.sub(0), 0, 2 * scale, self.pull)]
        self.problem = problem_of(solid, forms, (self.u, p), bcs, **options)

    def step(self, pull, dt=1.0):
        self.pull.value = pull
        return self.solid.solve(self.problem, dt)


@pytest.mark.parametrize(("cell", "kind"), [("triangle", None), ("quadrilateral", "nest")])
def test_plane_strain_in_blocks_is_a_planar_test(cell, kind):
    sheet, time = Sheet(VERIFICATION, 90, cell, kind=kind), np.linspace(0, 2, 21)
    for t in time[1:]:
        assert sheet.step(0.4 * t, 0.1) < 7
    path = umat.drive(VERIFICATION, time, stretch=1 + 0.2 * time, mode="planar", Z=90)
    assert not sheet.solid.axisymmetric
    assert sheet.solid.stored_energy == pytest.approx(2 * path.stored[-1].sum(), rel=2e-3)
    assert sheet.solid.dissipated_energy == pytest.approx(2 * path.dissipated[-1].sum(), rel=2e-3)


@pytest.mark.parametrize(("radial", "bore"), [(0, 0.0), (1, 0.0), (0, 3.0)])
def test_axisymmetric_energies_count_the_whole_ring(radial, bore):
    domain, axial = rectangle(start=bore), 1 - radial
    elements = [basix.ufl.element("P", "triangle", *a) for a in ((2,), (1,))]
    elements[0] = basix.ufl.blocked_element(elements[0], shape=(2,))
    W = fem.functionspace(domain, basix.ufl.mixed_element(elements))
    w, r, solid = fem.Function(W), ufl.SpatialCoordinate(domain)[radial], Solid(domain, RUBBER)
    (u, p), (_, q) = ufl.split(w), ufl.TestFunctions(W)

    def gradient_of(u):  # in the order r, theta, z, and with the hoop stretch as a quotient
        G = ufl.Identity(2) + ufl.grad(u)
        rows = [G[0, 0], 0, G[0, 1]], [0, (r + u[radial]) / r, 0], [G[1, 0], 0, G[1, 1]]
        return ufl.as_matrix(rows)

    F = gradient_of(u)
    assert solid.stress(F) is solid.stress(gradient_of(ufl.split(w)[0]))
    work = ufl.inner(solid.stress(F) - p * ufl.cofac(F), ufl.derivative(F, w, ufl.TestFunction(W)))
    length, along = (1, 2)[radial], W.sub(0).sub(axial)
    bcs = [held(along, axial, 0), held(along, axial, length, 0.2 * length)]
    bcs += [] if bore else [held(W.sub(0).sub(radial), radial, 0)]
    solid.solve(problem_of(solid, (work + (1 - ufl.det(F)) * q) * r * solid.dx, w, bcs), 1.0)
    volume = np.pi * ((bore + 2 / length) ** 2 - bore**2) * length
    assert solid.stored_energy == pytest.approx(0.25 * (1.2**2 + 2 / 1.2 - 3) * volume, rel=1e-8)


def test_a_penalty_beside_a_temperature_that_swells_the_part():
    domain = rectangle("quadrilateral")
    V, S = fem.functionspace(domain, ("P", 2, (2,))), fem.functionspace(domain, ("P", 1))
    u, T, v, s = fem.Function(V), fem.Function(S), ufl.TestFunction(V), ufl.TestFunction(S)
    solid = Solid(domain, [Region(RUBBER, cells=lambda x: x[0] < 1.1), Region(RUBBER)])
    G = ufl.Identity(2) + ufl.grad(u)
    # Heat stretches it along x and thins it along y, at no stress.
    growth = 1 + 0.01 * T
    elastic = G * ufl.as_matrix([[1 / growth, 0], [0, growth]])
    F = ufl.as_matrix([[*elastic[0, :], 0], [*elastic[1, :], 0], [0, 0, 1]])
    work = ufl.inner(solid.stress(F), ufl.derivative(F, u, v)) * solid.dx
    work += ufl.derivative(50 * (ufl.det(G) - 1) ** 2 * ufl.dx(degree=2), u, v)
    forms = [work, ufl.inner(ufl.grad(T), ufl.grad(s)) * ufl.dx]
    bcs = [held(V.sub(0), 0, 0), held(V.sub(1), 1, 0), held(S, 0, 0, 10.0)]
    T.x.array[:] = 9
    problem = problem_of(solid, forms, [u, T], bcs)
    assert solid.solve(problem, 1.0) < 8
    assert u.x.array.max() == pytest.approx(0.2) and solid.stored_energy < 1e-14
    assert solid.solve(problem, 1.0) <= 1


@pytest.mark.parametrize("search", ["none", "bt"])
@pytest.mark.parametrize(("scale", "unit"), [(1, "MPa"), (1e-3, "Pa"), (1e3, "MPa")])
def test_steps_with_no_load_or_no_change_converge(search, scale, unit):
    options = {"scale": scale, "unit": unit, "snes_linesearch_type": search}
    for material, Z in ((RUBBER, None), ("agilus-vero", lambda x: 85 + 5 * x[1] / scale)):
        sheet = Sheet(material, Z, **options)
        for pull in (0, 0, 1e-9, 0.1, 0.1, 0.1, 0, 0, 0):
            sheet.step(pull * scale, 1.0)
            assert sheet.u.x.array[::2].max() >= 0.999 * pull * scale
        assert not sheet.solid.axisymmetric


def test_a_slow_creep_is_not_taken_for_no_change():
    bar = Bar(invented.maxwell(equilibrium=1.0, branch=1.0, relaxation_time=1.0))
    first, *_, last = (bar.pull(6e-3, dt) for dt in (0.0, 1e-6, 1e-6))
    assert (last - first) / 2e-6 == pytest.approx(5e-4, rel=0.01)


@pytest.mark.parametrize(
    "options",
    [
        {"snes_error_if_not_converged": True, "ksp_error_if_not_converged": True},
        {"snes_linesearch_type": "secant"},
        {"snes_linesearch_type": "cp"},
    ],
    ids=lambda options: str(*list(options.values())[:1]),
)
def test_a_failed_solve_is_a_solve_error_and_the_next_one_works(options):
    sheet = Sheet(**options)
    with pytest.raises(umat.SolveError, match="changed nothing"):
        sheet.step(-5.0)
    sheet.step(0.2)
    assert sheet.solid.stored_energy == pytest.approx(0.5 * (1.1**2 + 1.1**-2 - 2))


def test_an_error_inside_petsc_is_a_solve_error():
    with pytest.raises(umat.SolveError, match=r"PETSc failed: .*nonsense"):
        Sheet(pc_factor_mat_solver_type="nonsense").step(0.1)


def test_what_is_not_supported_is_refused():
    single = mesh.create_unit_cube(MPI.COMM_SELF, 1, 1, 1, dtype=np.float32)
    for kind in (Solid, Simulation):
        with pytest.raises(umat.InputError, match="the mesh uses float32"):
            kind(single, RUBBER)
    with pytest.raises(umat.InputError, match="not interval"):
        Solid(mesh.create_unit_interval(MPI.COMM_SELF, 2), RUBBER)
    with pytest.raises(umat.InputError, match="needs a 3D mesh"):
        Simulation(rectangle(), RUBBER)
    V = fem.functionspace(rectangle(), ("P", 1, (2,)))
    solid, u = Solid(V.mesh, RUBBER), fem.Function(V)
    with pytest.raises(umat.InputError, match="'z' uses complex128"):
        solid.stress(fem.Function(V, name="z", dtype=np.complex128))
    with pytest.raises(umat.InputError, match=r"found the shape \(2, 2\)"):
        solid.stress(ufl.grad(u))
    solid.stress(u)
    with pytest.raises(umat.InputError, match="follows one deformation"):
        solid.stress(fem.Function(V))
