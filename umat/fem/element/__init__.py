"""The ready solver's mixed element: its spaces, its integrand and its vector of unknowns."""
