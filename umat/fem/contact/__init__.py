"""Contact with rigid tools."""
