"""Noise, detection and the exact error probability."""
