import numpy as np
import pytest

from umat import InputError
from umat.parts import Formula

POINTS = np.array([[3.0, -1.0], [4.0, 0.0], [2.0, 0.5]])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("100 - 30 * (x**2 + y**2) / 25", [70, 98.8]),
        ("2 * r^2 + 1", [51, 3]),
        ("-x^2", [-9, -1]),
        (" 7\n", [7, 7]),
        ("cos(theta) * r", [3, -1]),
        ("clip(x, 0, 2) + max(x, y, z)", [6, 0.5]),
        ("where(x > 0, sqrt(x + 1), -5)", [2, -5]),
        ("1 if 0 < z < 1 or y == 5 else 2", [2, 1]),
        ("(x > 0) + (y > 0) - (not z > 1)", [2, -1]),
        ("3 \N{MINUS SIGN} x", [0, 4]),
    ],
)
def test_values(text, expected):
    assert Formula(text)(POINTS) == pytest.approx(expected)
    assert Formula(text)(np.zeros((3, 0))).shape == (0,)


def test_comparisons_allow_for_rounding():
    x = np.array([[0.1 + 0.2, 0.31], [0, 0], [0, 0]])
    assert Formula("x == 0.3", tolerance=1e-9)(x).tolist() == [1, 0]
    assert Formula("x <= 0.3", tolerance=1e-9)(x).tolist() == [1, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("open('notes.txt', 'w')", "unknown function 'open'"),
        ("x.real", "not allowed"),
        ("[x][0]", "not allowed"),
        ("sine(x)", "Did you mean 'sin'"),
        ("Z + 1", "Did you mean 'z'"),
        ("sin(x, y)", "takes 1"),
        ("1,5 * x", "decimals take a point"),
        ("x\N{SUPERSCRIPT TWO}", "SUPERSCRIPT TWO"),
        ("2 x", "syntax"),
        ("", "syntax"),
        ("-" * 900 + "x", "too deeply"),
        ("x+" * 9000, "4000 characters"),
        ("9**9**9", "not a finite number"),
        ("log(x)", r"not a finite number at \(-1, 0, 0.5\)"),
        ("sqrt(x) > 1", "not a finite number"),
    ],
    ids=lambda text: text[:20],
)
def test_what_is_not_arithmetic_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        Formula(text)(POINTS)
