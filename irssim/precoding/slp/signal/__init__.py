"""The least signal x at given phases, which every symbol-level design needs."""
