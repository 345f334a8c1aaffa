"""The material as terms for users' own DOLFINx forms."""
