"""A case before any solve: a table and a picture of its part, and of what acts on that."""

from .showing import preview

__all__ = ["preview"]
