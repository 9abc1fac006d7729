"""A run: take in what is new, step through it, and commit each chunk."""
