import pytest

MATERIAL = """
format = 1
stress_unit = "MPa"
descriptors = { P = [60, 100] }
equilibrium = { energy = "neo-hookean", c = { P = [60, 100], values = [1.0, 0.2] } }

[[branches]]
energy = "neo-hookean"
c = { P = [60, 100], values = [3.0, 0.1] }
flow = "power"
K = { P = [60, 100], values = [0.2, 2] }
m = { P = [60, 100], values = [2.0, 1.2] }
"""

BAR = """
format = 1
material = "material.toml"
mesh = { shape = "box", size = [8, 2, 2], cells = [4, 1, 2], regions = { root = "x < 2" } }
composition = { P = 80 }
probe = [{ name = "tip", at = [8, 1, 1] }]
time = { end = 2, report_every = 0.5, tolerance = 0.05 }
output = { plot = false }
boundary = [
    { on = "left", displacement = { x = 0, y = 0, z = 0 } },
    { on = "right", displacement = { x = { time = [0, 1, 2], values = [0, 1, 0.6] } } },
]
"""


@pytest.fixture
def write(tmp_path):
    """Write a case of a pulled bar of a synthetic material, with goals and passages replaced."""
    (tmp_path / "material.toml").write_text(MATERIAL)

    def write(*goals, design="", changes=None, name="case.toml"):
        text = BAR
        if goals:
            text += f'[design]\ndescriptor = "P"\nrange = [60, 100]\nsmoothing = 2\n{design}\n'
            text += "goal = [" + ", ".join(f"{{ {goal} }}" for goal in goals) + "]\n"
        for old, new in (changes or {}).items():
            assert text.count(old) == 1, old
            text = text.replace(old, new)
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write
