"""Dirichlet conditions, and the forces on a part."""
