"""One block's trip, its set-up and its random streams."""
