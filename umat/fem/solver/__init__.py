"""From one equilibrium to the next: time steps, Newton's method and the linear solves."""
