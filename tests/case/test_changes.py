"""A resume notices each change that matters, and no other."""

import pytest

from umat import Branch, History, InputError, Material
from umat.case import record
from umat.fem import Plane, Simulation
from umat.laws import Energy, Flow, NeoHookean
from umat.parts import box

RAMP = History([0, 1], [0, 0.001])
SIDES = {"x": lambda x: abs(x[0] - 1) > 0.99, "y": lambda x: abs(x[1] - 1) > 0.99}


def attempt(folder, factor=20, late=1, flow=1, along="x", turn="x", wet="x", pulled="x", **options):
    class Mine(Energy):
        def alpha(self, I1):
            return 1 + late * (I1 > 5)

    class Slow(Flow):
        def rate(self, tau, I1v):
            return flow * tau

    branch = Branch(NeoHookean(c=lambda Z: factor / Z["P"]), Slow())
    material = Material(Mine(), [branch], {"P": (60, 100)})
    touched = SIDES[options.pop("touched", "x")]
    simulation = Simulation(box((2, 2, 2), (2, 2, 1)), material, 80, **options)
    simulation.rotate("bottom", turn, RAMP, origin=(1, 1, 0))
    simulation.pressure(SIDES[wet], RAMP)
    simulation.traction(SIDES[pulled], z=RAMP)
    simulation.contact("far", touched, Plane((0, 0, -5), "z"), **{"x": 0.0, along: RAMP})
    record(simulation, folder, [], plot=None, fields_every=0, resume=True)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    attempt(folder, along="y")
    return folder


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"factor": 20.001}, "the material's parameters"),
        ({"late": 1.01}, "the material's laws"),
        ({"flow": 1.001}, "the material's laws"),
        ({"along": "z"}, "the axes of load 3"),
        ({"turn": "y"}, "support 1"),
        ({"wet": "y"}, "where load 1 acts"),
        ({"pulled": "y"}, "where load 2 acts"),
        ({"touched": "y"}, "where load 3 acts"),
        ({"stabilise": False}, "the option `stabilise`"),
        ({"degree": 3}, "the quadrature `degree`"),
        ({"bulk_modulus": 100}, "the bulk modulus"),
    ],
    ids=str,
)
def test_a_change_is_named(folder, change, named):
    with pytest.raises(InputError, match=f"has changed: .*{named}"):
        attempt(folder, **{"along": "y"} | change)


def test_the_same_run_by_another_solver_resumes(folder, capsys):
    attempt(folder, along="y", solver="iterative")
    assert "Resuming" in capsys.readouterr().out
