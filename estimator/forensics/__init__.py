"""The mathematics of a replay: reconstruction, onset and the convex decoder."""
