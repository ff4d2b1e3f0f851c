"""Every key of a scenario, declared once. A file for each table."""
