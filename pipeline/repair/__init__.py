"""A log with its false readings replaced by what the other tags imply."""
