"""Slow, plain integrations of the same equations, against which the update is verified."""
