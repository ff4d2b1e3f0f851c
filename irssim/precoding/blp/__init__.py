"""Compiled block-level precoding."""
