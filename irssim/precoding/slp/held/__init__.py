"""Phases that are held over several symbol vectors."""
