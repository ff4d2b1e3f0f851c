"""Schemes that turn a channel estimate and symbols into signals and phases."""
