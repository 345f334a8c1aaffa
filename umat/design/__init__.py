"""Finding the grading that gives a part a wanted response."""

from .problem import Problem, read_problem
from .run import run_design

__all__ = ["Problem", "read_problem", "run_design"]
