"""Meshes with named boundaries and regions, and the compositions that grade them."""

from .formula import Formula
from .part import Part
from .reading import read_mesh
from .shapes import box, cylinder
from .slices import Slices
from .voxels import Voxels

__all__ = ["Formula", "Part", "Slices", "Voxels", "box", "cylinder", "read_mesh"]
