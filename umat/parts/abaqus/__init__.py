"""The part in an input file of Abaqus or CalculiX.

meshio is no use here: it skips surfaces, constraints and the placing of instances, keeps only the
last block of nodes, and gives some element sets to the wrong block.
"""

from .reading import read_inp

__all__ = ["read_inp"]
