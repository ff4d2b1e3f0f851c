"""Tallies, their intervals, and the file that holds them."""
