"""Meshes with named boundaries and regions, and the compositions that grade them."""

from .part import Part
from .shapes import box, cylinder

__all__ = ["Part", "box", "cylinder"]
