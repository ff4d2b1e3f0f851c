"""Allocation-free building blocks of the compiled solvers."""
