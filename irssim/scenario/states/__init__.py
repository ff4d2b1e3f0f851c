"""The states of measured elements: typed in, or read from a table or from Touchstone files."""
