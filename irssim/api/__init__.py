"""The public functions: argument checks, then the work."""
