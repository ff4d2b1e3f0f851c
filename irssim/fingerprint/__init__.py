"""Noticing that a user's scheme or channel model has changed."""
