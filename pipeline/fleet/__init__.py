"""A list of plants that are run together."""
