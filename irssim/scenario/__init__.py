"""What to simulate: the schema, reading it from a file, and its sweep."""
