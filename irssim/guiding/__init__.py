"""Guided fades: seeking out the rare blocks that make errors, and weighing them back."""
