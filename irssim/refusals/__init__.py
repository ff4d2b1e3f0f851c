"""Keys that cannot go together, and schemes that cannot run on a link. Each names its cure."""
