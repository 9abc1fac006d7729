"""Turning columns of cells into times, numbers and quality."""
