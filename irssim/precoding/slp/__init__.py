"""Compiled symbol-level precoding. docs/solver.md derives the method."""
