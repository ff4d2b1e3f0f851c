"""Searches over the phases, which the schemes share."""
