"""Delivering stored alerts: in order, at least once, to each destination."""
