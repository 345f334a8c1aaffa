"""The gradient of a goal by the composition, from the discrete adjoint of a whole run."""
