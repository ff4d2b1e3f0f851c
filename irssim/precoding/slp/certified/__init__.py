"""Phases and signal for one symbol vector, with a lower bound on its power."""
