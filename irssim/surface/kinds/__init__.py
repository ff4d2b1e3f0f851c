"""The kinds of surface. Each is one class, with the frame in which solvers see it."""
