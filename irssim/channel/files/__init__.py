"""Saved channels."""
