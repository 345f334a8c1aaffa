"""The keys for walls, cavities, mass and driven tools."""

import pytest

from umat import InputError

PULLED = "displacement = { x = { time = [0, 1], values = [0, 0.4] } }"
HAMMER = """
[[contact]]
name = "hammer"
on = "right"
plane = { point = [4.1, 0, 0], normal = [-1, 0, 0] }
mass = 0.01
velocity = { x = -100 }
force = { x = -0.1 }
"""
BRIEF = {"end = 2, report_every = 0.5": "end = 5e-4, report_every = 5e-4"}


def test_a_volume_gives_back_the_pressure_that_swept_it(run):
    pressed = run({PULLED: "pressure = 0.01"} | BRIEF)
    pumped = run({PULLED: f"volume = {pressed['right.volume'][0]}"} | BRIEF)
    assert pumped["right.pressure"][0] == pytest.approx(0.01, rel=1e-5)


def test_a_tool_with_a_mass_flies_towards_the_part(run):
    changes = {
        f'[[boundary]]\non = "right"\n{PULLED}': "",
        "format = 1": "format = 1\ndensity = 1150",
    }
    found = run(changes | BRIEF, HAMMER)
    assert found["hammer.velocity_x"][-1] == pytest.approx(-100 - 1e4 * 5e-4, rel=1e-3)
    assert found["hammer.travel_x"][-1] == pytest.approx(-0.05 - 1e4 / 2 * 5e-4**2, rel=1e-3)
    assert found["kinetic_energy"][-1] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("density = 1.15e-9", "kg/m³"),
        ('density = "heavy"', "density"),
        ("self_contact = { friction = -1 }", "self_contact.friction"),
        ("self_contact = { fricton = 0.3 }", "Did you mean 'friction'"),
        ('self_contact = "no"', "self_contact"),
    ],
)
def test_a_bad_key_is_named(run, key, message):
    with pytest.raises(InputError, match=rf"case\.toml.*{message}"):
        run({"format = 1": f"format = 1\n{key}"})


@pytest.mark.parametrize("key", ["density = 1150", "self_contact = { friction = 0.3 }"])
def test_a_resume_notices_a_new_key(run, key):
    run(BRIEF)
    with pytest.raises(InputError, match=r"changed|differ"):
        run({"format = 1": f"format = 1\n{key}"} | BRIEF, resume=True)
