"""Drawn and saved channels, and their estimates."""
