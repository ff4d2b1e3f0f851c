"""The sections of tools/benchmark.py. Each returns a table."""
